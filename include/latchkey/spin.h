/* Spin locks, for sections of a few instructions between threads that each have a processor.
 * Waiters never sleep, though they yield the processor once a wait grows long. */
#ifndef LATCHKEY_SPIN_H
#define LATCHKEY_SPIN_H

#include "annotations.h"
#include "clock.h"
#include "self.h"

LK_BEGIN_DECLS

/* Test, then test-and-set, with back-off. Waiters get it in no particular order. */
typedef struct LK_CAPABILITY("spin lock") lk_spin {
    uint32_t owner;
} lk_spin;

/* A ticket lock: first in, first out. */
typedef struct LK_CAPABILITY("spin lock") lk_queue_spin {
    uint32_t next;    /* the next ticket to give out */
    uint32_t serving; /* the ticket that holds the lock */
    uint32_t owner;
} lk_queue_spin;

/* The out-of-line halves of the calls below. Not for programs to use. */
LK_API void lk_spin_lock_slow(lk_spin *lock);
LK_API void lk_spin_unlock_slow(lk_spin *lock);
LK_API void lk_queue_spin_lock_slow(lk_queue_spin *lock, uint32_t ticket);
LK_API void lk_queue_spin_unlock_slow(lk_queue_spin *lock);

/* Whether the caller holds it. */
LK_API bool lk_spin_is_held(const lk_spin *lock);
LK_API bool lk_queue_spin_is_held(const lk_queue_spin *lock);

LK_API bool lk_spin_trylock(lk_spin *lock) LK_TRY_ACQUIRES(true, lock);

LK_INLINE void lk_spin_lock(lk_spin *lock) LK_ACQUIRES(lock) LK_NO_ANALYSIS
{
    uint32_t id = lk_self_id();
    uint32_t unlocked = 0;
    if (LK_UNLIKELY(id == LK_SELF_SHUT) ||
        LK_UNLIKELY(!lk_cas(&lock->owner, &unlocked, id, LK_ACQUIRE)))
        lk_spin_lock_slow(lock);
}

LK_INLINE void lk_spin_unlock(lk_spin *lock) LK_RELEASES(lock) LK_NO_ANALYSIS
{
    uint32_t id = lk_self_id();
    if (LK_LIKELY(lk_load(&lock->owner, LK_RELAXED) == id))
        lk_store(&lock->owner, 0, LK_RELEASE);
    else
        lk_spin_unlock_slow(lock);
}

LK_API bool lk_queue_spin_trylock(lk_queue_spin *lock) LK_TRY_ACQUIRES(true, lock);

LK_INLINE void lk_queue_spin_lock(lk_queue_spin *lock) LK_ACQUIRES(lock) LK_NO_ANALYSIS
{
    uint32_t id = lk_self_id();
    /* Relaxed: a ticket only fixes the order. The load of `serving` is what acquires. */
    uint32_t ticket = lk_fetch_add(&lock->next, 1, LK_RELAXED);
    if (LK_LIKELY(id != LK_SELF_SHUT) && LK_LIKELY(lk_load(&lock->serving, LK_ACQUIRE) == ticket))
        lk_store(&lock->owner, id, LK_RELAXED);
    else
        lk_queue_spin_lock_slow(lock, ticket);
}

LK_PRIVATE_INLINE void lk_queue_spin_serve_next(lk_queue_spin *lock)
{
    lk_store(&lock->owner, 0, LK_RELAXED);
    lk_store(&lock->serving, lk_load(&lock->serving, LK_RELAXED) + 1, LK_RELEASE);
}

LK_INLINE void lk_queue_spin_unlock(lk_queue_spin *lock) LK_RELEASES(lock) LK_NO_ANALYSIS
{
    uint32_t id = lk_self_id();
    if (LK_LIKELY(lk_load(&lock->owner, LK_RELAXED) == id))
        lk_queue_spin_serve_next(lock);
    else
        lk_queue_spin_unlock_slow(lock);
}

LK_END_DECLS

#endif
