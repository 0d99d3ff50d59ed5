/* The upgradable read is a counted read with a flag. Those that wait for the flag have a line of
 * their own, so they keep no ordinary reader out. Whoever clears it wakes that line, which needs no
 * mark. */
#include "base/report.h"
#include "lock/rwlock.h"

static bool is_taken(const lk_rwlock *lock)
{
    return lk_load(&lock->word, LK_RELAXED) & LK_RW_UPGRADABLE;
}

/* Waits for writers, but not for another upgradable reader. */
static bool take(lk_rwlock *lock, lk_time deadline)
{
    if (is_taken(lock) || lk_rw_count_in(lock, deadline) != 0)
        return false;
    if (!(lk_fetch_or(&lock->word, LK_RW_UPGRADABLE, LK_ACQUIRE) & LK_RW_UPGRADABLE))
        return true;
    lk_rw_count_out(lock, 0);
    return false;
}

struct uplocker {
    struct lk_line_waiter line;
    lk_time deadline;
};

static bool take_in_line(struct lk_line_waiter *waiter, bool leads)
{
    (void)leads;
    return take(waiter->object, ((struct uplocker *)waiter)->deadline);
}

static bool mark(struct lk_line_waiter *waiter, struct lk_plain_mark *state)
{
    (void)state;
    return is_taken(waiter->object);
}

static unsigned pass_on(struct lk_line_waiter *waiter, struct lk_line_waiter *next, bool taken)
{
    (void)waiter;
    return next && !taken;
}

static bool line_is_empty(const lk_rwlock *lock)
{
    struct lk_queue queue = lk_queue_lock((uintptr_t)lock, LK_QUEUE_UPLOCK);
    bool is_empty = !lk_queue_first(&queue);
    lk_queue_unlock(&queue);
    return is_empty;
}

static void record(lk_rwlock *lock, enum lk_event event)
{
    struct lk_task *task = lk_current();
    lk_rw_add_hold(task, lock, LK_NO_SLOT);
    struct lk_read_hold *hold = lk_rw_find_hold(task, lock);
    if (hold)
        hold->again = LK_HOLD_UPGRADABLE;
    else
        lk_more_holds_add(task, lk_rw_upgradable_mark(lock));
    lk_observe(task, event, lock);
}

static int uplock(lk_rwlock *lock, lk_time deadline)
{
    static const struct lk_line_rules rules = {
        .plan = lk_rw_plan_in_line, .take = take_in_line, .mark = mark, .pass_on = pass_on};
    if (lk_rwlock_is_held(lock)) {
        lk_report_relock(lock, "takes an upgradable read of", "already holds");
        return EDEADLK;
    }
    if (!line_is_empty(lock) || !take(lock, 0)) {
        struct uplocker waiter = {.deadline = deadline};
        lk_line_waiter_init(&waiter.line, lock, LK_QUEUE_UPLOCK);
        lk_observe(lk_current(), LK_EVENT_READ_CONTENDED, lock);
        int result = lk_line_wait(&waiter.line, &rules, deadline);
        if (result != 0 && !take(lock, 0))
            return lk_observe_wait(lk_current(), result, lock);
    }
    record(lock, deadline == LK_FOREVER ? LK_EVENT_READ_LOCKED : LK_EVENT_READ_TRY_LOCKED);
    return 0;
}

void lk_rwlock_uplock(lk_rwlock *lock)
{
    uplock(lock, LK_FOREVER);
}

int lk_rwlock_uplock_until(lk_rwlock *lock, lk_time deadline)
{
    return uplock(lock, lk_limit(deadline));
}

bool lk_rwlock_tryuplock(lk_rwlock *lock)
{
    if (lk_rwlock_is_held(lock) || is_taken(lock) ||
        !(line_is_empty(lock) || lk_reservation_has_lapsed(lock, LK_QUEUE_UPLOCK)) ||
        !take(lock, 0))
        return false;
    record(lock, LK_EVENT_READ_TRY_LOCKED);
    return true;
}

/* Drops the record of the caller's upgradable read, or reports misuse. */
static bool unrecord(lk_rwlock *lock, const char *action)
{
    struct lk_task *task = lk_current();
    struct lk_read_hold *hold = lk_rw_find_live_hold(task, lock);
    if (hold ? !(hold->again & LK_HOLD_UPGRADABLE)
             : !is_taken(lock) || !lk_more_holds_remove(task, lk_rw_upgradable_mark(lock))) {
        lk_report_not_held(lock, action, "for an upgradable read");
        return false;
    }
    if (hold && hold->again != LK_HOLD_UPGRADABLE) {
        lk_report_relock(lock, action, "also holds for an ordinary read");
        return false;
    }
    if (hold)
        lk_rw_drop_hold(task, hold);
    else
        lk_more_holds_remove(task, lock);
    return true;
}

void lk_rwlock_upunlock(lk_rwlock *lock)
{
    if (!unrecord(lock, "ends an upgradable read of"))
        return;
    lk_observe(lk_current(), LK_EVENT_READ_UNLOCKING, lock);
    lk_busy_begin();
    lk_rw_count_out(lock, LK_RW_UPGRADABLE);
    lk_wake_first(lock, LK_QUEUE_UPLOCK);
    lk_busy_end();
}

/* Tools know no upgrade, so they hear of the read's end and of a wait to write. */
static int upgrade(lk_rwlock *lock, lk_time deadline)
{
    struct lk_task *task = lk_current();
    if (!unrecord(lock, "upgrades"))
        return EPERM;
    lk_observe(task, LK_EVENT_READ_UNLOCKING, lock);
    int result = lk_rw_wait_to_upgrade(lock, deadline);
    if (result != 0) {
        lk_observe(task, LK_EVENT_GAVE_UP, lock);
        record(lock, LK_EVENT_READ_TRY_LOCKED);
        return result;
    }
    lk_observe(task, lk_locked_event(deadline), lock);
    lk_wake_first(lock, LK_QUEUE_UPLOCK);
    return 0;
}

void lk_rwlock_upgrade(lk_rwlock *lock)
{
    upgrade(lock, LK_FOREVER);
}

int lk_rwlock_upgrade_until(lk_rwlock *lock, lk_time deadline)
{
    return upgrade(lock, lk_limit(deadline));
}
