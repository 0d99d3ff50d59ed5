/* How readers and writers wait. They share one line, in the order of arrival. */
#include "lock/rwlock.h"

/* Where writes are frequent every operation needs the word's cache line, and the lock is fastest
 * when one thread keeps that for a while. */
static const struct lk_spin_plan patient_plan = {
    .first_gap = 16000, .last_gap = 16000, .budget = 48000};

/* Where they are rare, readers run side by side, and each moment that one waits is lost. */
static const struct lk_spin_plan eager_plan = {.first_gap = 200, .last_gap = 2000, .budget = 20000};

const struct lk_spin_plan *lk_rw_plan(uint64_t word)
{
    return word & LK_RW_SLOTS ? &eager_plan : &patient_plan;
}

const struct lk_spin_plan *lk_rw_plan_in_line(struct lk_line_waiter *waiter)
{
    return lk_rw_plan(lk_load(&((lk_rwlock *)waiter->object)->word, LK_RELAXED));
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
