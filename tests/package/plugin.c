#include "plugin.h"

/* Wrapped, so that the inline paths are compiled into the module. */
static void lock(lk_mutex *mutex)
{
    lk_mutex_lock(mutex);
}

static void unlock(lk_mutex *mutex)
{
    lk_mutex_unlock(mutex);
}

const struct module module = {
    .lock = lock,
    .unlock = unlock,
    .wait = lk_cond_wait,
    .signal = lk_cond_signal,
    .rdlock = lk_rwlock_rdlock,
    .rdunlock = lk_rwlock_rdunlock,
    .wrlock = lk_rwlock_wrlock,
    .wrunlock = lk_rwlock_wrunlock,
    .sem_wait = lk_sem_wait,
    .sem_post = lk_sem_post,
    .waiter_count = lk_waiter_count,
};
