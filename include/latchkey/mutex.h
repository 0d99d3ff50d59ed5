/* The mutex. Not recursive, and only its owner may unlock it. */
#ifndef LATCHKEY_MUTEX_H
#define LATCHKEY_MUTEX_H

#include "annotations.h"
#include "clock.h"
#include "self.h"

LK_BEGIN_DECLS

typedef struct LK_CAPABILITY("mutex") lk_mutex {
    uint32_t word;
} lk_mutex;

/* Returns 0 with the mutex held, or ETIMEDOUT. */
LK_API int lk_mutex_lock_until(lk_mutex *mutex, lk_time deadline) LK_TRY_ACQUIRES(0, mutex);

/* Unlocks, and hands the mutex straight to the thread that has been queued longest, if any. */
LK_API void lk_mutex_unlock_fair(lk_mutex *mutex) LK_RELEASES(mutex);

/* Whether the caller holds it. */
LK_API bool lk_mutex_is_held(const lk_mutex *mutex);

/* Reports misuse unless the caller holds the mutex. */
LK_API void lk_mutex_assert_held(const lk_mutex *mutex) LK_ASSERTS(mutex);

/* Gives up the mutex until ready(arg) is true, and returns holding it. Nobody needs to signal:
 * threads that unlock the mutex call ready(arg) while they still hold it. So it must depend only
 * on what the mutex guards, change nothing and not block. */
LK_API void lk_mutex_await(lk_mutex *mutex, bool (*ready)(void *), void *arg) LK_REQUIRES(mutex);

/* Returns 0 if ready(arg) is true and ETIMEDOUT if not, holding the mutex either way. */
LK_API int lk_mutex_await_until(lk_mutex *mutex, bool (*ready)(void *), void *arg, lk_time deadline)
    LK_REQUIRES(mutex);

/* The out-of-line halves of the calls below. Not for programs to use. */
LK_API void lk_mutex_lock_slow(lk_mutex *mutex);
LK_API bool lk_mutex_trylock_slow(lk_mutex *mutex);
LK_API void lk_mutex_unlock_slow(lk_mutex *mutex);
LK_API void lk_mutex_unlock_raced(const void *address);

LK_PRIVATE_INLINE bool lk_mutex_lock_fast(lk_mutex *mutex)
{
    uint32_t tag = lk_self_tag();
    uint32_t unlocked = 0;
    /* 0 -> tag. Pairs with the release in every kind of unlock. */
    return LK_LIKELY(tag != 0) && LK_LIKELY(lk_cas(&mutex->word, &unlocked, tag, LK_ACQUIRE));
}

LK_INLINE void lk_mutex_lock(lk_mutex *mutex) LK_ACQUIRES(mutex) LK_NO_ANALYSIS
{
    if (!lk_mutex_lock_fast(mutex))
        lk_mutex_lock_slow(mutex);
}

/* Takes the mutex if it is free. False if anyone holds it, the caller included. */
LK_INLINE bool lk_mutex_trylock(lk_mutex *mutex) LK_TRY_ACQUIRES(true, mutex) LK_NO_ANALYSIS
{
    return lk_mutex_lock_fast(mutex) || lk_mutex_trylock_slow(mutex);
}

/* Releases with a plain store, which erases the mark of a waiter that arrives after the check. Such
 * a waiter advances the epoch and issues a heavy fence before it sleeps, so either it sees our
 * store or we see the epoch move. Nothing touches the mutex after the store. */
LK_PRIVATE_INLINE bool lk_mutex_unlock_as(lk_mutex *mutex, uint32_t id)
{
    /* Pairs with lk_secure_mark(): a mark made before this epoch is seen by the check. */
    uintptr_t epoch = lk_load(&lk_fence_epoch.count, LK_ACQUIRE);
    if (LK_UNLIKELY(lk_load(&mutex->word, LK_RELAXED) != id))
        return false;
    lk_store(&mutex->word, 0, LK_RELEASE);
    lk_compiler_fence();
    if (LK_UNLIKELY(lk_load(&lk_fence_epoch.count, LK_RELAXED) != epoch))
        lk_mutex_unlock_raced(mutex);
    return true;
}

LK_PRIVATE_INLINE bool lk_mutex_unlock_fast(lk_mutex *mutex)
{
    return lk_mutex_unlock_as(mutex, lk_self_id());
}

LK_INLINE void lk_mutex_unlock(lk_mutex *mutex) LK_RELEASES(mutex) LK_NO_ANALYSIS
{
    if (!lk_mutex_unlock_fast(mutex))
        lk_mutex_unlock_slow(mutex);
}

LK_END_DECLS

#endif
