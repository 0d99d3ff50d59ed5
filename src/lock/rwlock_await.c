/* Waiting on a predicate under a read-write lock. Only a writer can change what it guards, so each
 * tests the predicates as it unlocks, and wakes all that are true. They take the lock as newcomers.
 */
#include "base/report.h"
#include "lock/rwlock.h"

struct hold_kind {
    void (*lock)(lk_rwlock *);
    void (*unlock)(lk_rwlock *);
};

/* NULL after a report of misuse. */
static const struct hold_kind *callers_hold(lk_rwlock *lock)
{
    static const struct hold_kind writing = {lk_rwlock_wrlock, lk_rwlock_wrunlock};
    static const struct hold_kind reading = {lk_rwlock_rdlock, lk_rwlock_rdunlock};
    static const struct hold_kind upgradable = {lk_rwlock_uplock, lk_rwlock_upunlock};
    static const char action[] = "awaits a predicate under";
    const struct lk_read_hold *hold = lk_rw_find_live_hold(lk_current(), lock);
    bool is_upgradable =
        hold ? hold->again != 0 : lk_more_holds_have(lk_current(), lk_rw_upgradable_mark(lock));
    if (!lk_rwlock_is_held(lock))
        lk_report_not_held(lock, action, "in any way");
    else if (hold && (hold->again & ~LK_HOLD_UPGRADABLE))
        lk_report_relock(lock, action, "holds for more than one read");
    else
        return lk_rwlock_is_write_held(lock) ? &writing : is_upgradable ? &upgradable : &reading;
    return NULL;
}

static int await(lk_rwlock *lock, bool (*ready)(void *), void *arg, lk_time deadline)
{
    const struct hold_kind *hold = callers_hold(lock);
    if (!hold)
        return EPERM;
    if (ready(arg))
        return 0;
    struct lk_parker parker = {0};
    struct lk_rw_awaiter self = {lk_waiter_for(lock, LK_QUEUE_RW_AWAIT, &parker), ready, arg};
    struct lk_queue queue = lk_queue_lock_for(&self.entry);
    lk_queue_push(&queue, &self.entry);
    lk_fetch_or(&lock->word, LK_RW_AWAITED, LK_RELAXED);
    lk_queue_unlock(&queue);

    bool is_ready = false;
    while (!is_ready && !lk_limit_reached(deadline)) {
        hold->unlock(lock);
        lk_park(&parker, deadline);
        hold->lock(lock);
        is_ready = ready(arg);
    }

    queue = lk_queue_lock_for(&self.entry);
    lk_queue_remove(&queue, &self.entry);
    if (!lk_queue_first(&queue))
        lk_fetch_and(&lock->word, ~LK_RW_AWAITED, LK_RELAXED);
    lk_queue_unlock(&queue);
    return is_ready ? 0 : lk_limit_error(deadline);
}

void lk_rwlock_await(lk_rwlock *lock, bool (*ready)(void *), void *arg)
{
    await(lock, ready, arg, LK_FOREVER);
}

int lk_rwlock_await_until(lk_rwlock *lock, bool (*ready)(void *), void *arg, lk_time deadline)
{
    return await(lock, ready, arg, lk_limit(deadline));
}
