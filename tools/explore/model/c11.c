/* <threads.h>, whose objects glibc lays out like those of POSIX. */
#include "common/c11_status.h"
#include "engine/shadow.h"
#include "model/model.h"

#include <errno.h>
#include <pthread.h>
#include <threads.h>

static int create(uintptr_t *handle, uintptr_t function, uintptr_t arg)
{
    return c11_status(model_create(handle, function, arg, false));
}

static int join(uintptr_t handle, int *value)
{
    uintptr_t returned = 0;
    int error = model_join(handle, &returned);
    if (!error && value) {
        shadow_write(value, sizeof *value);
        *value = (int)returned;
    }
    return c11_status(error);
}

static int mutex_init(void *mutex, int type)
{
    model_mutex_create(mutex,
                       type & mtx_recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_NORMAL);
    return thrd_success;
}

static int mutex_trylock(void *mutex)
{
    return c11_status(model_mutex_trylock(mutex));
}

static int mutex_timedlock(void *mutex, const struct timespec *deadline)
{
    return c11_status(model_mutex_timedlock(mutex, deadline));
}

static int mutex_unlock(void *mutex)
{
    return c11_status(model_mutex_unlock(mutex));
}

static int cond_timedwait(void *cond, void *mutex, const struct timespec *deadline)
{
    return c11_status(model_cond_timedwait(cond, mutex, deadline));
}

static int key_set(unsigned key, uintptr_t value)
{
    return c11_status(model_key_set(key, value));
}

_Static_assert(thrd_success == 0, "calls that cannot fail are shared with POSIX");

const struct binding c11_bindings[] = {RETURNS_INT("thrd_create", create),
                                       RETURNS_INT("thrd_join", join),
                                       RETURNS_INT("thrd_detach", model_detach),
                                       RETURNS_LONG("thrd_current", model_self),
                                       RETURNS_VOID("thrd_exit", model_thread_exit),
                                       RETURNS_INT("mtx_init", mutex_init),
                                       RETURNS_VOID("mtx_destroy", model_mutex_destroy),
                                       RETURNS_INT("mtx_lock", model_mutex_lock),
                                       RETURNS_INT("mtx_trylock", mutex_trylock),
                                       RETURNS_INT("mtx_timedlock", mutex_timedlock),
                                       RETURNS_INT("mtx_unlock", mutex_unlock),
                                       RETURNS_INT("cnd_init", model_cond_create),
                                       RETURNS_VOID("cnd_destroy", model_cond_destroy),
                                       RETURNS_INT("cnd_signal", model_cond_signal),
                                       RETURNS_INT("cnd_broadcast", model_cond_broadcast),
                                       RETURNS_INT("cnd_wait", model_cond_wait),
                                       RETURNS_INT("cnd_timedwait", cond_timedwait),
                                       RETURNS_VOID("call_once", model_once),
                                       RETURNS_INT("tss_create", model_key_create),
                                       RETURNS_VOID("tss_delete", model_key_delete),
                                       RETURNS_INT("tss_set", key_set),
                                       RETURNS_LONG("tss_get", model_key_get),
                                       {0}};
