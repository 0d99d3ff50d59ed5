/* Stands between the program and glibc's locks, which still do all the locking. */
#include "common/c11_status.h"
#include "watch/glibc.h"
#include "watch/inside.h"
#include "watch/next.h"

#include <errno.h>
#include <pthread.h>
#include <sys/single_threaded.h>
#include <threads.h>

/* Each family has its calls in the order of enum manner. */
enum manner { PLAIN, TIMED, CLOCKED, TRY, MANNERS };
enum call {
    MUTEX_LOCK = 0,
    READ_LOCK = MUTEX_LOCK + MANNERS,
    WRITE_LOCK = READ_LOCK + MANNERS,
    COND_WAIT = WRITE_LOCK + MANNERS,
    MUTEX_UNLOCK = COND_WAIT + TRY,
    MUTEX_INIT,
    MUTEX_DESTROY,
    RWLOCK_UNLOCK,
    RWLOCK_INIT,
    RWLOCK_DESTROY,
    MTX_INIT,
    CALLS
};

static const char *const names[CALLS] = {"pthread_mutex_lock",         "pthread_mutex_timedlock",
                                         "pthread_mutex_clocklock",    "pthread_mutex_trylock",
                                         "pthread_rwlock_rdlock",      "pthread_rwlock_timedrdlock",
                                         "pthread_rwlock_clockrdlock", "pthread_rwlock_tryrdlock",
                                         "pthread_rwlock_wrlock",      "pthread_rwlock_timedwrlock",
                                         "pthread_rwlock_clockwrlock", "pthread_rwlock_trywrlock",
                                         "pthread_cond_wait",          "pthread_cond_timedwait",
                                         "pthread_cond_clockwait",     "pthread_mutex_unlock",
                                         "pthread_mutex_init",         "pthread_mutex_destroy",
                                         "pthread_rwlock_unlock",      "pthread_rwlock_init",
                                         "pthread_rwlock_destroy",     "mtx_init"};

union function {
    void *address;
    int (*plain)(const void *);
    int (*with)(const void *, const void *);
    int (*with_type)(const void *, int);
    int (*clocked)(const void *, clockid_t, const struct timespec *);
    int (*wait_timed)(const void *, const void *, const struct timespec *);
    int (*wait_clocked)(const void *, const void *, clockid_t, const struct timespec *);
};
static void *addresses[CALLS];

static inline union function real(unsigned call)
{
    return (union function){next_or_nothing(addresses, names, CALLS, call)};
}

__attribute__((constructor)) static void look_up_early(void)
{
    real(MUTEX_LOCK);
}

/* Only robust mutexes are ever put on a list. */
static inline struct watch_op *on_mutex(struct watch_op *op)
{
    pthread_mutex_t *mutex = (pthread_mutex_t *)op->lock;
    int kind = __atomic_load_n(&mutex->__data.__kind, __ATOMIC_RELAXED);
    op->kind = WATCH_MUTEX;
    op->recursive = (kind & GLIBC_TYPE) == PTHREAD_MUTEX_RECURSIVE;
    op->robust = kind != GLIBC_DESTROYED && (kind & GLIBC_ROBUST);
    if (!(kind & (GLIBC_ROBUST | GLIBC_PROCESS_SHARED)))
        op->spare = (uint64_t *)&mutex->__data.__list.__next;
    return op;
}

/* glibc treats PTHREAD_RWLOCK_PREFER_WRITER_NP as the default. */
static inline struct watch_op *on_rwlock(struct watch_op *op)
{
    pthread_rwlock_t *lock = (pthread_rwlock_t *)op->lock;
    op->kind = WATCH_RWLOCK;
    op->readers_pass = lock->__data.__flags != PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
    if (!lock->__data.__shared)
        op->spare = &lock->__data.__pad2;
    return op;
}

/* For the calls that programs make most. What is rare beneath them is marked noinline. */
#define BUSY_EXPORT WATCH_EXPORT __attribute__((flatten))

#define MUTEX(mutex) on_mutex(&(struct watch_op){CALLER, .lock = (mutex)})
#define RWLOCK(rwlock) on_rwlock(&(struct watch_op){CALLER, .lock = (rwlock)})

/* glibc refuses some deadlines even when the lock is free. */
static bool is_valid(clockid_t clock, const struct timespec *time)
{
    return (clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC) &&
           (!time || (time->tv_nsec >= 0 && time->tv_nsec < 1000000000));
}

/* Then glibc's lock needs no atomic instruction, though its trylock would use one. */
static inline bool is_ours_for_the_taking(const struct watch_op *op)
{
    return __libc_single_threaded && op->kind == WATCH_MUTEX && op->spare &&
           !((const pthread_mutex_t *)op->lock)->__data.__lock;
}

static inline int try_first(const struct watch_op *op, unsigned family, enum manner manner)
{
    return real(family + (manner == PLAIN && is_ours_for_the_taking(op) ? PLAIN : TRY))
        .plain(op->lock);
}

/* Returns whether it has taken the lock. */
static inline bool take_shortcut(const struct watch_op *op, unsigned family, enum manner manner)
{
    struct watch_task *task = op->spare ? enter() : NULL;
    if (!task)
        return false;
    void *shortcut = tool_shortcut(task, op);
    bool taken = shortcut && try_first(op, family, manner) == 0;
    if (taken)
        tool_took_shortcut(task, op, shortcut);
    leave();
    return taken;
}

__attribute__((noinline)) static int attempt(const struct watch_op *op, unsigned family,
                                             enum manner manner, clockid_t clock,
                                             const struct timespec *time)
{
    tell(tool_will_lock, op);
    /* Trying a robust mutex that is beyond recovery leaves it locked, so those are only looked at.
     */
    bool robust = manner != TRY && op->robust;
    int result = is_valid(clock, time) && !robust ? try_first(op, family, manner) : EBUSY;
    if (manner != TRY && (result == EBUSY || result == EDEADLK)) {
        const pthread_mutex_t *mutex = op->lock;
        if (!robust || __atomic_load_n(&mutex->__data.__lock, __ATOMIC_RELAXED))
            tell(tool_contended, op);
        union function function = real(family + manner);
        result = manner == PLAIN   ? function.plain(op->lock)
                 : manner == TIMED ? function.with(op->lock, time)
                                   : function.clocked(op->lock, clock, time);
    }
    if (result == 0 || result == EOWNERDEAD)
        tell(tool_locked, op);
    else
        tell(tool_gave_up, op);
    return result;
}

__attribute__((always_inline)) static inline int acquire(struct watch_op *op, unsigned family,
                                                         enum manner manner, clockid_t clock,
                                                         const struct timespec *time)
{
    op->shared = family == READ_LOCK;
    op->bounded = manner != PLAIN;
    if ((manner == PLAIN || manner == TRY) && take_shortcut(op, family, manner))
        return 0;
    return attempt(op, family, manner, clock, time);
}

static inline int release(const struct watch_op *op, enum call call)
{
    tell(tool_unlocking, op);
    return real(call).plain(op->lock);
}

static int destroy(const struct watch_op *op, enum call call)
{
    tell(tool_destroying, op);
    return real(call).plain(op->lock);
}

static void taken_back(void *op)
{
    ((struct watch_op *)op)->condition = NULL;
    tell(tool_locked, op);
}

static int wait_on(const void *cond, struct watch_op *op, enum manner manner, clockid_t clock,
                   const struct timespec *time)
{
    union function function = real(COND_WAIT + (unsigned)manner);
    op->in_wait = true;
    op->condition = cond;
    if (!is_valid(clock, time))
        return EINVAL;
    tell(tool_unlocking, op);
    tell(tool_will_lock, op);
    int result;
    pthread_cleanup_push(taken_back, op); /* a cancelled waiter has the mutex too */
    result = manner == PLAIN   ? function.with(cond, op->lock)
             : manner == TIMED ? function.wait_timed(cond, op->lock, time)
                               : function.wait_clocked(cond, op->lock, clock, time);
    pthread_cleanup_pop(false);
    op->condition = result == 0 ? cond : NULL;
    tell(result == EPERM || result == ENOTRECOVERABLE ? tool_gave_up : tool_locked, op);
    return result;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

BUSY_EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
    return acquire(MUTEX(mutex), MUTEX_LOCK, PLAIN, CLOCK_REALTIME, NULL);
}

BUSY_EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
    return acquire(MUTEX(mutex), MUTEX_LOCK, TRY, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *time)
{
    return acquire(MUTEX(mutex), MUTEX_LOCK, TIMED, CLOCK_REALTIME, time);
}

WATCH_EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                         const struct timespec *time)
{
    return acquire(MUTEX(mutex), MUTEX_LOCK, CLOCKED, clock, time);
}

BUSY_EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    return release(MUTEX(mutex), MUTEX_UNLOCK);
}

WATCH_EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes)
{
    int result = real(MUTEX_INIT).with(mutex, attributes);
    if (result == 0)
        tell(tool_initialized, MUTEX(mutex));
    return result;
}

WATCH_EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex)
{
    return destroy(MUTEX(mutex), MUTEX_DESTROY);
}

BUSY_EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *lock)
{
    return acquire(RWLOCK(lock), READ_LOCK, PLAIN, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int pthread_rwlock_tryrdlock(pthread_rwlock_t *lock)
{
    return acquire(RWLOCK(lock), READ_LOCK, TRY, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int pthread_rwlock_timedrdlock(pthread_rwlock_t *lock, const struct timespec *time)
{
    return acquire(RWLOCK(lock), READ_LOCK, TIMED, CLOCK_REALTIME, time);
}

WATCH_EXPORT int pthread_rwlock_clockrdlock(pthread_rwlock_t *lock, clockid_t clock,
                                            const struct timespec *time)
{
    return acquire(RWLOCK(lock), READ_LOCK, CLOCKED, clock, time);
}

BUSY_EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *lock)
{
    return acquire(RWLOCK(lock), WRITE_LOCK, PLAIN, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int pthread_rwlock_trywrlock(pthread_rwlock_t *lock)
{
    return acquire(RWLOCK(lock), WRITE_LOCK, TRY, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int pthread_rwlock_timedwrlock(pthread_rwlock_t *lock, const struct timespec *time)
{
    return acquire(RWLOCK(lock), WRITE_LOCK, TIMED, CLOCK_REALTIME, time);
}

WATCH_EXPORT int pthread_rwlock_clockwrlock(pthread_rwlock_t *lock, clockid_t clock,
                                            const struct timespec *time)
{
    return acquire(RWLOCK(lock), WRITE_LOCK, CLOCKED, clock, time);
}

BUSY_EXPORT int pthread_rwlock_unlock(pthread_rwlock_t *lock)
{
    return release(RWLOCK(lock), RWLOCK_UNLOCK);
}

WATCH_EXPORT int pthread_rwlock_init(pthread_rwlock_t *lock, const pthread_rwlockattr_t *attributes)
{
    int result = real(RWLOCK_INIT).with(lock, attributes);
    if (result == 0)
        tell(tool_initialized, RWLOCK(lock));
    return result;
}

WATCH_EXPORT int pthread_rwlock_destroy(pthread_rwlock_t *lock)
{
    return destroy(RWLOCK(lock), RWLOCK_DESTROY);
}

WATCH_EXPORT int pthread_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex)
{
    return wait_on(cond, MUTEX(mutex), PLAIN, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int pthread_cond_timedwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                        const struct timespec *time)
{
    return wait_on(cond, MUTEX(mutex), TIMED, CLOCK_REALTIME, time);
}

WATCH_EXPORT int pthread_cond_clockwait(pthread_cond_t *cond, pthread_mutex_t *mutex,
                                        clockid_t clock, const struct timespec *time)
{
    return wait_on(cond, MUTEX(mutex), CLOCKED, clock, time);
}

/* <threads.h> has the same objects, but glibc calls its own functions on them directly. */

WATCH_EXPORT int mtx_init(mtx_t *mutex, int type)
{
    int result = real(MTX_INIT).with_type(mutex, type);
    if (result == thrd_success)
        tell(tool_initialized, MUTEX(mutex));
    return result;
}

WATCH_EXPORT void mtx_destroy(mtx_t *mutex)
{
    destroy(MUTEX(mutex), MUTEX_DESTROY);
}

WATCH_EXPORT int mtx_lock(mtx_t *mutex)
{
    return c11_status(acquire(MUTEX(mutex), MUTEX_LOCK, PLAIN, CLOCK_REALTIME, NULL));
}

WATCH_EXPORT int cnd_wait(cnd_t *cond, mtx_t *mutex)
{
    return c11_status(wait_on(cond, MUTEX(mutex), PLAIN, CLOCK_REALTIME, NULL));
}

WATCH_EXPORT int mtx_trylock(mtx_t *mutex)
{
    return c11_status(acquire(MUTEX(mutex), MUTEX_LOCK, TRY, CLOCK_REALTIME, NULL));
}

WATCH_EXPORT int mtx_timedlock(mtx_t *mutex, const struct timespec *time)
{
    return c11_status(acquire(MUTEX(mutex), MUTEX_LOCK, TIMED, CLOCK_REALTIME, time));
}

WATCH_EXPORT int cnd_timedwait(cnd_t *cond, mtx_t *mutex, const struct timespec *time)
{
    return c11_status(wait_on(cond, MUTEX(mutex), TIMED, CLOCK_REALTIME, time));
}

WATCH_EXPORT int mtx_unlock(mtx_t *mutex)
{
    return c11_status(release(MUTEX(mutex), MUTEX_UNLOCK));
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
