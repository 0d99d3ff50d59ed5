/* The pthread drop-in. A lock that is busy is spun for, and taken by glibc's try call; failing
 * that, glibc's own call sleeps for it. Only glibc ever writes to a lock, so whatever works on
 * glibc works here: its fields, its cancellation, its clocks, and code that reaches it behind our
 * back. */
#include "next.h"
#include "spin.h"

#include <errno.h>
#include <pthread.h>
#include <sys/single_threaded.h>
#include <sys/syscall.h>
#include <threads.h>

#define EXPORT __attribute__((visibility("default")))
#define PEEK(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)

#pragma weak __libc_single_threaded

/* Atomic. We only pass calls on where another library wraps the locks and must see each as it was,
 * and in a process with real-time threads, which must get a lock in the kernel's order. */
static enum { UNSTARTED, SPINNING, PASSING_ON } mode;

enum function {
    LOCK,
    TRYLOCK,
    RDLOCK,
    TRYRDLOCK,
    WRLOCK,
    TRYWRLOCK,
    MTX_LOCK,
    LAST_LOCK = MTX_LOCK,
    SETSCHEDPARAM,
    SETSCHEDPOLICY,
    SETSCHEDULER,
    FUNCTIONS
};

static void (*next[FUNCTIONS])(void); /* atomic, and published by `mode` */
#define NEXT(function, like) ((__typeof__(&(like)))PEEK(next[function]))

static bool is_real_time(long policy)
{
    policy &= ~SCHED_RESET_ON_FORK;
    return policy == SCHED_FIFO || policy == SCHED_RR;
}

static long inherited_policy(void)
{
    long result = SYS_sched_getscheduler;
    __asm__ __volatile__("syscall" : "+a"(result) : "D"(0L) : "rcx", "r11", "memory");
    return result;
}

/* Or at the first call, if that is earlier. Threads that race here find the same. */
__attribute__((constructor, noinline)) static void start(void)
{
    static const char names[FUNCTIONS][32] = {"pthread_mutex_lock",
                                              "pthread_mutex_trylock",
                                              "pthread_rwlock_rdlock",
                                              "pthread_rwlock_tryrdlock",
                                              "pthread_rwlock_wrlock",
                                              "pthread_rwlock_trywrlock",
                                              "mtx_lock",
                                              "pthread_setschedparam",
                                              "pthread_attr_setschedpolicy",
                                              "sched_setscheduler"};
    if (PEEK(mode) != UNSTARTED)
        return;
    bool spins = &__libc_single_threaded && !is_real_time(inherited_policy());
    for (int i = 0; i < FUNCTIONS; i++) {
        bool is_glibcs = true;
        __atomic_store_n(&next[i], find_next(names[i], &is_glibcs), __ATOMIC_RELAXED);
        spins = spins && (is_glibcs || i > LAST_LOCK);
    }
    spin_calibrate();
    __typeof__(mode) before = UNSTARTED;
    __atomic_compare_exchange_n(&mode, &before, spins ? SPINNING : PASSING_ON, false,
                                __ATOMIC_RELEASE, __ATOMIC_RELAXED);
}

/* With one thread, glibc's call needs no atomic instruction. */
static inline bool should_spin(void)
{
    int seen = (int)__atomic_load_n(&mode, __ATOMIC_ACQUIRE);
    if (__builtin_expect(seen == UNSTARTED, 0))
        start();
    return seen == SPINNING && !__libc_single_threaded;
}

static void note_policy(int policy)
{
    start();
    if (is_real_time(policy))
        __atomic_store_n(&mode, PASSING_ON, __ATOMIC_RELEASE);
}

/* Of a mutex's kind: its type, its sharing and two flags about lock elision. The other bits mean
 * robust, priority or destroyed, and such a mutex is left alone. */
enum { ORDINARY_KINDS = 3 | 128 | 256 | 512 };

/* Of a read-write lock's `__readers`, which counts them from bit 3. */
enum { WRITE_PHASE = 1, WRITE_LOCKED = 2, READERS_WAITING = 4 };

static bool is_held(const void *mutex)
{
    return PEEK(((const pthread_mutex_t *)mutex)->__data.__lock);
}

static bool has_writer(const void *rwlock)
{
    return PEEK(((const pthread_rwlock_t *)rwlock)->__data.__readers) & WRITE_LOCKED;
}

static bool has_anyone(const void *rwlock)
{
    return PEEK(((const pthread_rwlock_t *)rwlock)->__data.__readers) &
           ~(unsigned)(WRITE_PHASE | READERS_WAITING);
}

static int try_lock(void *mutex)
{
    return NEXT(TRYLOCK, pthread_mutex_trylock)(mutex);
}

static int try_read(void *rwlock)
{
    return NEXT(TRYRDLOCK, pthread_rwlock_tryrdlock)(rwlock);
}

static int try_write(void *rwlock)
{
    return NEXT(TRYWRLOCK, pthread_rwlock_trywrlock)(rwlock);
}

static const struct spin_kind locking = {is_held, try_lock, true};
static const struct spin_kind reading = {has_writer, try_read, false};
static const struct spin_kind writing = {has_anyone, try_write, false};

static inline bool is_ordinary(const pthread_mutex_t *mutex)
{
    return !(PEEK(mutex->__data.__kind) & ~ORDINARY_KINDS);
}

/* Fetches a line that glibc will read and then write in one trip, not two. */
static inline void prefetch_to_write(const void *lock)
{
    __asm__ __volatile__("prefetchw %0" : : "m"(*(const char *)lock));
}

/* After any failure glibc's own call gives the answer. */
static inline bool take(void *lock, const struct spin_kind *kind)
{
    int result = kind->try_lock(lock);
    return __builtin_expect(result == 0, 1) || (result == EBUSY && spin_for(lock, kind) == 0);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
    return should_spin() && is_ordinary(mutex) && take(mutex, &locking)
               ? 0
               : NEXT(LOCK, pthread_mutex_lock)(mutex);
}

EXPORT int mtx_lock(mtx_t *mutex)
{
    return should_spin() && is_ordinary((pthread_mutex_t *)mutex) && take(mutex, &locking)
               ? thrd_success
               : NEXT(MTX_LOCK, mtx_lock)(mutex);
}

EXPORT int pthread_rwlock_rdlock(pthread_rwlock_t *rwlock)
{
    prefetch_to_write(rwlock);
    return should_spin() && take(rwlock, &reading) ? 0
                                                   : NEXT(RDLOCK, pthread_rwlock_rdlock)(rwlock);
}

EXPORT int pthread_rwlock_wrlock(pthread_rwlock_t *rwlock)
{
    return should_spin() && take(rwlock, &writing) ? 0
                                                   : NEXT(WRLOCK, pthread_rwlock_wrlock)(rwlock);
}

EXPORT int pthread_setschedparam(pthread_t thread, int policy, const struct sched_param *parameters)
{
    note_policy(policy);
    return NEXT(SETSCHEDPARAM, pthread_setschedparam)(thread, policy, parameters);
}

EXPORT int pthread_attr_setschedpolicy(pthread_attr_t *attributes, int policy)
{
    note_policy(policy);
    return NEXT(SETSCHEDPOLICY, pthread_attr_setschedpolicy)(attributes, policy);
}

EXPORT int sched_setscheduler(pid_t process, int policy, const struct sched_param *parameters)
{
    note_policy(policy);
    return NEXT(SETSCHEDULER, sched_setscheduler)(process, policy, parameters);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

/* AddressSanitizer's runtime refuses to start behind another library, lest that hide a function
 * from it. We hide none. NOLINTBEGIN(*-reserved-identifier,cert-dcl*) */
EXPORT const char *__asan_default_options(void);
EXPORT const char *__asan_default_options(void)
{
    return "verify_asan_link_order=0";
}
/* NOLINTEND(*-reserved-identifier,cert-dcl*) */
