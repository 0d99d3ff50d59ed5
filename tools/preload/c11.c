/* <threads.h>. glibc lays these objects out as pthreads' but calls its own functions directly. */
#include "common/c11_status.h"
#include "preload.h"

#include <threads.h>

static pthread_mutex_t *as_mutex(mtx_t *mutex)
{
    return (pthread_mutex_t *)mutex;
}

static pthread_cond_t *as_cond(cnd_t *cond)
{
    return (pthread_cond_t *)cond;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

EXPORT int mtx_init(mtx_t *mutex, int type)
{
    bool recursive = (type & ~mtx_timed) == mtx_recursive;
    mutex_set_type(as_mutex(mutex), recursive ? PTHREAD_MUTEX_RECURSIVE : PTHREAD_MUTEX_NORMAL);
    return thrd_success;
}

EXPORT void mtx_destroy(mtx_t *mutex)
{
    pthread_mutex_destroy(as_mutex(mutex));
}

EXPORT int mtx_lock(mtx_t *mutex)
{
    return c11_status(pthread_mutex_lock(as_mutex(mutex)));
}

EXPORT int mtx_trylock(mtx_t *mutex)
{
    return c11_status(pthread_mutex_trylock(as_mutex(mutex)));
}

EXPORT int mtx_timedlock(mtx_t *restrict mutex, const struct timespec *restrict time)
{
    return c11_status(pthread_mutex_timedlock(as_mutex(mutex), time));
}

EXPORT int mtx_unlock(mtx_t *mutex)
{
    return c11_status(pthread_mutex_unlock(as_mutex(mutex)));
}

EXPORT int cnd_init(cnd_t *cond)
{
    return c11_status(pthread_cond_init(as_cond(cond), NULL));
}

EXPORT void cnd_destroy(cnd_t *cond)
{
    pthread_cond_destroy(as_cond(cond));
}

EXPORT int cnd_wait(cnd_t *cond, mtx_t *mutex)
{
    return c11_status(pthread_cond_wait(as_cond(cond), as_mutex(mutex)));
}

EXPORT int cnd_timedwait(cnd_t *restrict cond, mtx_t *restrict mutex,
                         const struct timespec *restrict time)
{
    return c11_status(pthread_cond_timedwait(as_cond(cond), as_mutex(mutex), time));
}

EXPORT int cnd_signal(cnd_t *cond)
{
    return c11_status(pthread_cond_signal(as_cond(cond)));
}

EXPORT int cnd_broadcast(cnd_t *cond)
{
    return c11_status(pthread_cond_broadcast(as_cond(cond)));
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
