/* Mutexes. An lk_mutex stands where glibc has its lock word. The kind stays where glibc's static
 * initialisers put it, and a recursive mutex counts its further locks in glibc's count. */
#include "lock/mutex.h"
#include "lock/adaptive_spin.h"
#include "preload.h"

#include <string.h>
#include <sys/single_threaded.h>

/* The kind also has flags. These two, about lock elision, change nothing that a program can see. */
enum { TYPE_MASK = 3, ELISION_FLAGS = 256 | 512, DESTROYED = -1 };

static int kind_of(const pthread_mutex_t *mutex)
{
    return lk_load(&mutex->__data.__kind, LK_RELAXED) & ~ELISION_FLAGS;
}

static bool is_plain(int kind)
{
    return LK_LIKELY(kind == PTHREAD_MUTEX_NORMAL) || kind == PTHREAD_MUTEX_ADAPTIVE_NP;
}

bool mutex_is_ours(const pthread_mutex_t *mutex)
{
    return !(kind_of(mutex) & ~TYPE_MASK);
}

static lk_mutex *inner(pthread_mutex_t *mutex)
{
    return (lk_mutex *)mutex;
}

static uint32_t owner_of(pthread_mutex_t *mutex)
{
    return lk_load(&inner(mutex)->word, LK_RELAXED) & LK_ID_MASK;
}

static bool is_mine(pthread_mutex_t *mutex)
{
    return owner_of(mutex) == lk_current()->id;
}

lk_mutex *mutex_held_once(pthread_mutex_t *mutex)
{
    return mutex_is_ours(mutex) && is_mine(mutex) && !mutex->__data.__count ? inner(mutex) : NULL;
}

void mutex_count_waits(pthread_mutex_t *mutex, int change)
{
    lk_fetch_add(&mutex->__data.__nusers, (unsigned)change, LK_RELAXED);
}

void mutex_set_type(pthread_mutex_t *mutex, int type)
{
    memset(mutex, 0, sizeof(pthread_mutex_t));
    mutex->__data.__kind = type;
}

/* Like glibc, with no atomic instruction while the process has only one thread. */
static inline bool lock_fast(lk_mutex *mutex)
{
    if (!__libc_single_threaded)
        return lk_mutex_lock_fast(mutex);
    uint32_t tag = lk_self_tag();
    if (LK_UNLIKELY(mutex->word || !tag))
        return false;
    mutex->word = tag;
    return true;
}

/* Returns EBUSY if someone else holds it, or if it is a plain one that the caller holds. */
static inline int try_lock(pthread_mutex_t *mutex, int kind)
{
    if (lock_fast(inner(mutex)))
        return 0;
    if (is_plain(kind) || !is_mine(mutex))
        return lk_mutex_trylock_slow(inner(mutex)) ? 0 : EBUSY;
    if (kind == PTHREAD_MUTEX_ERRORCHECK)
        return EDEADLK;
    if (mutex->__data.__count == UINT32_MAX - 1)
        return EAGAIN;
    mutex->__data.__count++;
    return 0;
}

/* As in glibc, a bad time is an error only if the call has to wait. */
static int wait_for(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *time)
{
    if (!is_valid_time(time))
        return EINVAL;
    begin_waiting(false);
    int result;
    do
        result = lk_mutex_acquire(inner(mutex), deadline_for(clock, time), true);
    while (result != 0 && !has_passed(clock, time));
    end_waiting();
    return result;
}

__attribute__((noinline)) static int lock_slowly(pthread_mutex_t *mutex)
{
    int kind = kind_of(mutex);
    if (kind & ~TYPE_MASK)
        return GLIBC(pthread_mutex_lock)(mutex);
    if (kind == PTHREAD_MUTEX_RECURSIVE && is_mine(mutex) && mutex->__data.__count < INT32_MAX) {
        mutex->__data.__count++; /* with no failed compare-and-swap first */
        return 0;
    }
    int result =
        is_plain(kind) ? lk_mutex_trylock_slow(inner(mutex)) ? 0 : EBUSY : try_lock(mutex, kind);
    return result == EBUSY ? wait_for(mutex, CLOCK_MONOTONIC, NULL) : result;
}

__attribute__((noinline)) static int unlock_slowly(pthread_mutex_t *mutex)
{
    int kind = kind_of(mutex);
    if (kind & ~TYPE_MASK)
        return GLIBC(pthread_mutex_unlock)(mutex);
    if (!is_plain(kind)) {
        if (!is_mine(mutex))
            return EPERM;
        if (mutex->__data.__count) {
            mutex->__data.__count--;
            return 0;
        }
        if (lk_mutex_unlock_fast(inner(mutex)))
            return 0;
    }
    /* Any thread may unlock a plain mutex, and programs rely on it. */
    struct lk_task *task = lk_current();
    lk_pin();
    lk_mutex_release(inner(mutex), task);
    lk_adaptive_released(task, mutex);
    lk_unpin();
    return 0;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

EXPORT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes)
{
    int type = PTHREAD_MUTEX_NORMAL;
    if (attributes) {
        int protocol;
        int robust;
        int shared;
        pthread_mutexattr_gettype(attributes, &type);
        pthread_mutexattr_getprotocol(attributes, &protocol);
        pthread_mutexattr_getrobust(attributes, &robust);
        pthread_mutexattr_getpshared(attributes, &shared);
        if (protocol != PTHREAD_PRIO_NONE || robust != PTHREAD_MUTEX_STALLED ||
            shared != PTHREAD_PROCESS_PRIVATE)
            return GLIBC(pthread_mutex_init)(mutex, attributes);
    }
    mutex_set_type(mutex, type);
    return 0;
}

EXPORT int pthread_mutex_destroy(pthread_mutex_t *mutex)
{
    if (!mutex_is_ours(mutex))
        return GLIBC(pthread_mutex_destroy)(mutex);
    if (owner_of(mutex) || lk_load(&mutex->__data.__nusers, LK_RELAXED))
        return EBUSY;
    lk_store(&mutex->__data.__kind, DESTROYED, LK_RELAXED); /* glibc then answers EINVAL */
    return 0;
}

EXPORT int pthread_mutex_lock(pthread_mutex_t *mutex)
{
    return is_plain(kind_of(mutex)) && lock_fast(inner(mutex)) ? 0 : lock_slowly(mutex);
}

EXPORT int pthread_mutex_trylock(pthread_mutex_t *mutex)
{
    if (!mutex_is_ours(mutex))
        return GLIBC(pthread_mutex_trylock)(mutex);
    int result = try_lock(mutex, kind_of(mutex));
    return result == EDEADLK ? EBUSY : result;
}

EXPORT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock,
                                   const struct timespec *time)
{
    if (!mutex_is_ours(mutex))
        return GLIBC(pthread_mutex_clocklock)(mutex, clock, time);
    if (!is_wait_clock(clock))
        return EINVAL;
    int result = try_lock(mutex, kind_of(mutex));
    return result == EBUSY ? wait_for(mutex, clock, time) : result;
}

EXPORT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *time)
{
    return pthread_mutex_clocklock(mutex, CLOCK_REALTIME, time);
}

EXPORT int pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    return is_plain(kind_of(mutex)) && lk_mutex_unlock_fast(inner(mutex)) ? 0
                                                                          : unlock_slowly(mutex);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

OLD_NAME(pthread_mutex_init);
OLD_NAME(pthread_mutex_destroy);
OLD_NAME(pthread_mutex_lock);
OLD_NAME(pthread_mutex_trylock);
OLD_NAME(pthread_mutex_unlock);
