/* Whose holding made others wait.
 *
 * The time for which a lock has been waited for, by all its waiters together, is at any moment
 *
 *     waiters * now + (the sum of the ends of waits) - (the sum of their starts).
 *
 * One word holds the count and the sums, so a waiter comes or goes with one addition. Whatever has
 * built up is charged to the holder when a different stack takes the lock or a wait ends. Thus a
 * lock that nobody waits for, or that one stack keeps taking, needs no clock.
 *
 * The sums wrap. Differences are right up to 13 days of waiting between two charges. All of it is
 * relaxed, since it orders nothing: a race moves a moment's waiting from one charge to the next. */
#ifndef PROFILE_LEDGER_H
#define PROFILE_LEDGER_H

#include "profile/records.h"

enum { LEDGER_SHIFT = 20, LEDGER_WAITERS = (1 << LEDGER_SHIFT) - 1 };

static inline void ledger_join(struct profile_lock *lock, uint64_t now)
{
    __atomic_fetch_add(&lock->waited, 1 - (now << LEDGER_SHIFT), __ATOMIC_RELAXED);
}

static inline void ledger_leave(struct profile_lock *lock, uint64_t now)
{
    __atomic_fetch_add(&lock->waited, (now << LEDGER_SHIFT) - 1, __ATOMIC_RELAXED);
}

/* All waiting so far, as a reading for ledger_between(). `now` may be 0, to use the clock. */
static inline uint64_t ledger_read(const struct profile_lock *lock, uint64_t now)
{
    uint64_t word = __atomic_load_n(&lock->waited, __ATOMIC_RELAXED);
    uint64_t waiters = word & LEDGER_WAITERS;
    if (waiters && !now)
        now = profile_now();
    return word - waiters + (waiters * now << LEDGER_SHIFT);
}

static inline uint64_t ledger_between(uint64_t earlier, uint64_t later)
{
    return (int64_t)(later - earlier) > 0 ? (later - earlier) >> LEDGER_SHIFT : 0;
}

/* Takes out what is not yet charged, up to `most` ticks, and returns it. */
static inline uint64_t ledger_take(struct profile_lock *lock, uint64_t reading, uint64_t most)
{
    uint64_t charged = __atomic_load_n(&lock->charged, __ATOMIC_RELAXED);
    for (;;) {
        uint64_t ticks = ledger_between(charged, reading);
        ticks = ticks < most ? ticks : most;
        if (!ticks ||
            __atomic_compare_exchange_n(&lock->charged, &charged, charged + (ticks << LEDGER_SHIFT),
                                        true, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            return ticks;
    }
}

static inline bool ledger_has_waiters(const struct profile_lock *lock)
{
    return __atomic_load_n(&lock->waited, __ATOMIC_RELAXED) & LEDGER_WAITERS;
}

#endif
