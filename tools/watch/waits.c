/* The other ways to wait: spin locks, semaphores, and the futexes of other libraries' locks. */
#include "common/c11_status.h"
#include "port/common/tool.h"
#include "watch/inside.h"
#include "watch/next.h"

#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <threads.h>

enum call {
    SPIN_LOCK,
    SPIN_TRYLOCK,
    SPIN_UNLOCK,
    SPIN_INIT,
    SEM_WAIT,
    SEM_TIMEDWAIT,
    SEM_CLOCKWAIT,
    SEM_TRYWAIT,
    SEM_POST,
    COND_SIGNAL,
    COND_BROADCAST,
    SYSCALL,
    CALLS
};

union function {
    void *address;
    int (*plain)(const volatile void *);
    int (*with_flag)(const volatile void *, int);
    int (*timed)(sem_t *, const struct timespec *);
    int (*clocked)(sem_t *, clockid_t, const struct timespec *);
    long (*syscall)(long, ...);
};
static void *addresses[CALLS];

static union function real(enum call call)
{
    static const char *const names[CALLS] = {
        "pthread_spin_lock", "pthread_spin_trylock", "pthread_spin_unlock",    "pthread_spin_init",
        "sem_wait",          "sem_timedwait",        "sem_clockwait",          "sem_trywait",
        "sem_post",          "pthread_cond_signal",  "pthread_cond_broadcast", "syscall"};
    return (union function){next_or_nothing(addresses, names, CALLS, call)};
}

__attribute__((constructor)) static void look_up_early(void)
{
    real(SPIN_LOCK);
}

#define ON(object, what)                                                                           \
    (&(struct watch_op){CALLER, .lock = (const void *)(uintptr_t)(object), .kind = (what),         \
                        .readers_pass = true})

static inline int ended(const struct watch_op *op, int result)
{
    tell(result == 0 ? tool_locked : tool_gave_up, op);
    return result;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

WATCH_EXPORT int pthread_spin_lock(pthread_spinlock_t *lock)
{
    const struct watch_op *op = ON(lock, WATCH_SPIN);
    tell(tool_will_lock, op);
    if (real(SPIN_TRYLOCK).plain(lock) == 0)
        return ended(op, 0);
    tell(tool_contended, op);
    return ended(op, real(SPIN_LOCK).plain(lock));
}

WATCH_EXPORT int pthread_spin_trylock(pthread_spinlock_t *lock)
{
    struct watch_op *op = ON(lock, WATCH_SPIN);
    op->bounded = true;
    tell(tool_will_lock, op);
    return ended(op, real(SPIN_TRYLOCK).plain(lock));
}

WATCH_EXPORT int pthread_spin_unlock(pthread_spinlock_t *lock)
{
    tell(tool_unlocking, ON(lock, WATCH_SPIN));
    return real(SPIN_UNLOCK).plain(lock);
}

WATCH_EXPORT int pthread_spin_init(pthread_spinlock_t *lock, int shared)
{
    tell(tool_initialized, ON(lock, WATCH_SPIN));
    return real(SPIN_INIT).with_flag(lock, shared);
}

static inline int take_unit(struct watch_op *op, enum call call, clockid_t clock,
                            const struct timespec *time)
{
    sem_t *semaphore = (sem_t *)op->lock;
    int value = 0;
    op->bounded = call != SEM_WAIT;
    tell(tool_will_lock, op);
    if (call != SEM_TRYWAIT && sem_getvalue(semaphore, &value) == 0 && value <= 0)
        tell(tool_contended, op);
    return ended(op, call == SEM_TIMEDWAIT   ? real(call).timed(semaphore, time)
                     : call == SEM_CLOCKWAIT ? real(call).clocked(semaphore, clock, time)
                                             : real(call).plain(semaphore));
}

WATCH_EXPORT int sem_wait(sem_t *semaphore)
{
    return take_unit(ON(semaphore, WATCH_SEMAPHORE), SEM_WAIT, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int sem_trywait(sem_t *semaphore)
{
    return take_unit(ON(semaphore, WATCH_SEMAPHORE), SEM_TRYWAIT, CLOCK_REALTIME, NULL);
}

WATCH_EXPORT int sem_timedwait(sem_t *semaphore, const struct timespec *time)
{
    return take_unit(ON(semaphore, WATCH_SEMAPHORE), SEM_TIMEDWAIT, CLOCK_REALTIME, time);
}

WATCH_EXPORT int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *time)
{
    return take_unit(ON(semaphore, WATCH_SEMAPHORE), SEM_CLOCKWAIT, clock, time);
}

WATCH_EXPORT int sem_post(sem_t *semaphore)
{
    tell(tool_waking, ON(semaphore, WATCH_SEMAPHORE));
    return real(SEM_POST).plain(semaphore);
}

static inline int notify(const struct watch_op *op, enum call call)
{
    enum { WAITERS_SHIFT = 3 }; /* from nptl/pthread_cond_wait.c */
    const pthread_cond_t *cond = op->lock;
    if (__atomic_load_n(&cond->__data.__wrefs, __ATOMIC_RELAXED) >> WAITERS_SHIFT)
        tell(tool_waking, op);
    return real(call).plain(cond);
}

WATCH_EXPORT int pthread_cond_signal(pthread_cond_t *cond)
{
    return notify(ON(cond, WATCH_CONDITION), COND_SIGNAL);
}

WATCH_EXPORT int pthread_cond_broadcast(pthread_cond_t *cond)
{
    return notify(ON(cond, WATCH_CONDITION), COND_BROADCAST);
}

WATCH_EXPORT int cnd_signal(cnd_t *cond)
{
    return c11_status(notify(ON(cond, WATCH_CONDITION), COND_SIGNAL));
}

WATCH_EXPORT int cnd_broadcast(cnd_t *cond)
{
    return c11_status(notify(ON(cond, WATCH_CONDITION), COND_BROADCAST));
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* An allocator may call it from within dlsym(), so until our constructor has run we go directly. */
static inline long pass_on(long number, long a, long b, long c, long d, long e, long f)
{
    union function next = {__atomic_load_n(&addresses[SYSCALL], __ATOMIC_RELAXED)};
    if (next.address)
        return next.syscall(number, a, b, c, d, e, f);
    long result = lk_arch_system_call(number, a, b, c, d, e, f);
    if (result >= 0 || result < -4095)
        return result;
    errno = (int)-result;
    return -1;
}

long watch_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    int command = number == SYS_futex && (int)e != LK_FUTEX_MARK ? (int)b & FUTEX_CMD_MASK : -1;
    if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET)
        tell(tool_waking, ON(a, WATCH_FUTEX));
    if (command != FUTEX_WAIT && command != FUTEX_WAIT_BITSET)
        return pass_on(number, a, b, c, d, e, f);
    const struct watch_op *op = ON(a, WATCH_FUTEX);
    tell(tool_will_lock, op);
    tell(tool_contended, op);
    long result = pass_on(number, a, b, c, d, e, f);
    ended(op, result != 0 && errno == ETIMEDOUT);
    return result;
}
