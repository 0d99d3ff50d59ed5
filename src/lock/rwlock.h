/* The read-write lock's word, and what its reading and writing halves share.
 *
 * The upper half is the writer's id if WRITER is set, and otherwise counts the readers that are not
 * in read slots. Every change is a read-modify-write, so any acquire pairs with all earlier
 * releases. The lower half:
 *
 *   WRITER          Held for writing.
 *   UNSURE          Beside WRITER: it may yet find a reader in a slot, and back out.
 *   QUEUED          The release that frees the word must wake the line; see wait/line.h.
 *                   On a free word it is stale, and whoever enters clears it. Beside readers it
 *                   means that a writer sleeps, and new readers wait.
 *   CLOSED          A writer is trying, and new readers wait. May be wrong either way: a
 *                   leader ignores it, so nobody's wake-up depends on it.
 *   BIASED          Readers may enter through read slots. Never beside WRITER.
 *   SLOTS           Readers may be in read slots. Never missing.
 *   UPGRADABLE      One of the counted readers may upgrade. Never beside WRITER.
 *   AWAITED         Writers must test the awaiters' predicates. Changes only under a hold.
 *   LK_RESERVED     The first waiter is overdue, and everyone else waits.
 *   STREAK          Counts reads since the last write, until the lock turns BIASED. */
#ifndef LK_LOCK_RWLOCK_H
#define LK_LOCK_RWLOCK_H

#include "latchkey/rwlock.h"
#include "lock/read_holds.h"
#include "lock/read_slots.h"
#include "wait/line.h"

#define LK_RW_WRITER UINT64_C(1)
#define LK_RW_QUEUED UINT64_C(2)
#define LK_RW_CLOSED UINT64_C(4)
#define LK_RW_BIASED UINT64_C(8)
#define LK_RW_SLOTS UINT64_C(16)
#define LK_RW_UNSURE UINT64_C(32)
#define LK_RW_UPGRADABLE UINT64_C(64)
#define LK_RW_AWAITED UINT64_C(128)
#define LK_RW_STREAK_ONE (UINT64_C(1) << 16)
#define LK_RW_STREAK (UINT64_C(0xffff) << 16)
#define LK_RW_READER (UINT64_C(1) << 32)

/* Reads for each processor between two writes that repay a writer's scan of the slots. */
#define LK_RW_READS_FOR_BIAS 32

/* Whether it has a writer or counted readers. */
static inline bool lk_rw_is_held(uint64_t word)
{
    return word >= LK_RW_READER;
}

static inline uint32_t lk_rw_writer(uint64_t word)
{
    return word & LK_RW_WRITER ? (uint32_t)(word >> 32) : 0;
}

/* Like lk_rw_find_hold(), but forgets a hold on a lock that has been zeroed since. */
struct lk_read_hold *lk_rw_find_live_hold(struct lk_task *task, const lk_rwlock *lock);

/* For a try call that has failed. */
static inline bool lk_rw_is_reserved_in_vain(const lk_rwlock *lock)
{
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    return (word & LK_RESERVED) && !lk_rw_is_held(word) &&
           lk_reservation_has_lapsed(lock, LK_QUEUE_RWLOCK);
}

/* In the `again` of the upgradable read's hold. */
#define LK_HOLD_UPGRADABLE (UINT32_C(1) << 31)

/* What stands for that among the holds that did not fit in the task, beside the read itself. */
static inline const lk_rwlock *lk_rw_upgradable_mark(const lk_rwlock *lock)
{
    return (const lk_rwlock *)~(uintptr_t)lock;
}

/* These two tell no tool of a hold. The first takes a read by the count, never by a slot. */
int lk_rw_count_in(lk_rwlock *lock, lk_time deadline);
void lk_rw_count_out(lk_rwlock *lock, uint64_t flag);

/* Turns the caller's upgradable read into a write lock, or gives up. Leaves its records alone. */
int lk_rw_wait_to_upgrade(lk_rwlock *lock, lk_time deadline);

/* For a writer that is about to unlock. */
void lk_rw_wake_awaiters(lk_rwlock *lock);

/* An awaiter's record, in the lock's LK_QUEUE_RW_AWAIT. */
struct lk_rw_awaiter {
    struct lk_waiter entry;
    bool (*ready)(void *);
    void *arg;
};

/* lk_spinwait_start() and lk_spinwait_end(), for a lock whose word looks like this. */
void lk_rw_spin_start(struct lk_spinwait *wait, const lk_rwlock *lock, uint64_t word,
                      lk_time deadline);
bool lk_rw_spin_end(struct lk_spinwait *wait, const lk_rwlock *lock, bool taken);

int lk_rw_wait_in_line(lk_rwlock *lock, bool writer, const struct lk_line_rules *rules,
                       lk_time deadline);
uint32_t lk_rw_owner(const struct lk_line_waiter *waiter);
unsigned lk_rw_pass_on(struct lk_line_waiter *waiter, struct lk_line_waiter *next, bool taken);
const struct lk_spin_plan *lk_rw_plan_in_line(struct lk_line_waiter *waiter);

#endif
