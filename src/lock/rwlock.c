/* How readers and writers wait. They share one line, in the order of arrival. */
#include "lock/rwlock.h"

/* Each moment that a waiter stays away is lost. */
static const struct lk_spin_plan eager_plan = {.first_gap = 100, .last_gap = 1000, .budget = 10000};

/* Unless threads do little but pass the word's cache line about. Then the lock is fastest when one
 * of them keeps it for a while. */
static const struct lk_spin_plan patient_plan = {
    .first_gap = 16000, .last_gap = 16000, .budget = 48000};

/* A task that meets contention again this soon after it last got past some is one of those. */
enum { BACK_TO_BACK_NS = 500 };

void lk_rw_spin_start(struct lk_spinwait *wait, const lk_rwlock *lock, uint64_t word,
                      lk_time deadline)
{
    const struct lk_task *task = lk_current();
    bool is_hot = !LK_ALONE && task->contended_rwlock == lock && !(word & LK_RW_SLOTS) &&
                  lk_port_now() - task->rwlock_won_at < BACK_TO_BACK_NS;
    lk_spinwait_start(wait, is_hot ? &patient_plan : &eager_plan, lock, deadline);
}

bool lk_rw_spin_end(struct lk_spinwait *wait, const lk_rwlock *lock, bool taken)
{
    if (!LK_ALONE && taken) {
        struct lk_task *task = lk_current();
        task->contended_rwlock = lock;
        task->rwlock_won_at = lk_port_now();
    }
    return lk_spinwait_end(wait, taken);
}

const struct lk_spin_plan *lk_rw_plan_in_line(struct lk_line_waiter *waiter)
{
    (void)waiter;
    return &eager_plan;
}

struct lk_read_hold *lk_rw_find_live_hold(struct lk_task *task, const lk_rwlock *lock)
{
    struct lk_read_hold *hold = lk_rw_find_hold(task, lock);
    if (!hold)
        return NULL;
    uint64_t word = lk_load(&lock->word, LK_RELAXED);
    if (hold->slot == LK_NO_SLOT ? lk_rw_is_held(word) && !lk_rw_writer(word) : word & LK_RW_SLOTS)
        return hold;
    if (hold->slot != LK_NO_SLOT)
        lk_slot_release(task, hold->slot, lock);
    lk_rw_drop_hold(task, hold);
    return NULL;
}

/* A writer beside our read slot was about to find it and back out, but has not been forked. */
static void undo_tentative_writers(void)
{
    for (uint32_t i = 0; i < lk_current()->hold_count; i++) {
        lk_rwlock *lock = (lk_rwlock *)lk_current()->holds[i].lock;
        if (lk_current()->holds[i].slot != LK_NO_SLOT && (lock->word & LK_RW_SLOTS) &&
            lk_rw_writer(lock->word))
            lock->word = LK_RW_SLOTS;
    }
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(undo_tentative_writers);
}

uint32_t lk_rw_owner(const struct lk_line_waiter *waiter)
{
    return lk_rw_writer(lk_load(&((const lk_rwlock *)waiter->object)->word, LK_RELAXED));
}

unsigned lk_rw_pass_on(struct lk_line_waiter *waiter, struct lk_line_waiter *next, bool taken)
{
    lk_rwlock *lock = waiter->object;
    if (!taken) {
        lk_fetch_and(&lock->word, ~(LK_RW_QUEUED | LK_RW_CLOSED | LK_RESERVED), LK_RELAXED);
        return 1;
    }
    /* One that we passed in line may have marked or reserved since, and given up. */
    if (!next && (lk_load(&lock->word, LK_RELAXED) & (LK_RW_QUEUED | LK_RESERVED)))
        lk_fetch_and(&lock->word, ~(LK_RW_QUEUED | LK_RESERVED), LK_RELAXED);
    if (!next || (waiter->shares && next->shares))
        return 1; /* a reader brings in the readers behind it */
    lk_fetch_or(&lock->word, LK_RW_QUEUED, LK_RELAXED);
    return 0;
}

int lk_rw_wait_in_line(lk_rwlock *lock, bool writer, const struct lk_line_rules *rules,
                       lk_time deadline)
{
    struct lk_line_waiter waiter;
    lk_line_waiter_init(&waiter, lock, LK_QUEUE_RWLOCK);
    waiter.shares = !writer;
    return lk_line_wait(&waiter, rules, deadline);
}
