#include "wait/donation.h"
#include "sched/ready.h"
#include "wait/wake.h"

enum { NOT_YET, BEGINNING, BEGUN };

static void lock(void)
{
    lk_guard_lock(&lk_sched.donation_guard);
}

static void unlock(void)
{
    lk_guard_unlock(&lk_sched.donation_guard);
}

void lk_priorities_begin(void)
{
    if (!LK_TIME_SHARED || lk_load(&lk_priorities, LK_ACQUIRE) == BEGUN)
        return;
    lk_store(&lk_priorities, BEGINNING, LK_RELAXED);
    lk_port_heavy_fence();
    lk_store(&lk_priorities, BEGUN, LK_RELEASE);
    lk_busy_begin();
    for (size_t i = 0; i < (size_t)1 << LK_TABLE_BITS; i++) /* sleepers have not donated */
        lk_bucket_run_deferred(&lk_wait_table.buckets[i]);
    lk_busy_end();
}

void lk_priorities_end(void)
{
    lock();
    lk_store(&lk_priorities, NOT_YET, LK_RELAXED);
    lk_sched.run_number++;
    unlock();
}

void lk_priorities_open(void)
{
    if (!lk_port_has_heavy_fence()) /* then they cannot begin later */
        lk_store(&lk_priorities, BEGUN, LK_RELAXED);
}

/* Gives a waiter a new priority, and the place that goes with it if it is queued. */
static void reorder(struct lk_waiter *waiter, int priority)
{
    struct lk_queue queue = lk_queue_lock_for(waiter);
    struct lk_waiter *first = lk_queue_first(&queue);
    bool moves = waiter->priority != priority && lk_queue_holds(&queue, waiter) && first->next;
    if (moves)
        lk_queue_remove(&queue, waiter);
    waiter->priority = priority;
    if (moves)
        lk_queue_push(&queue, waiter);
    lk_queue_unlock_waking_some(&queue, lk_queue_first(&queue) != first &&
                                            waiter->kind <= LK_QUEUE_LAST_WAKEABLE);
}

static void move_entries(const struct lk_fiber_state *fiber)
{
    struct lk_parker *parker = lk_load(&fiber->parked, LK_ACQUIRE);
    for (size_t i = 0; parker && i < LK_PARKER_ENTRIES; i++) {
        if (parker->entries[i])
            reorder(parker->entries[i], lk_fiber_priority(fiber));
    }
}

/* Works out the fiber's priority again, and then that of each fiber down its chain. */
static void update(struct lk_fiber_state *fiber)
{
    struct lk_thread *thread = lk_this_thread();
    while (fiber) {
        int priority = fiber->base_priority;
        for (const struct lk_donation *donation = fiber->donations; donation;
             donation = donation->next) {
            int donated = lk_load(&donation->from->priority, LK_RELAXED);
            priority = donated > priority ? donated : priority;
        }
        priority =
            priority < LK_PRIORITY_MAX ? priority : LK_PRIORITY_MAX; /* a thread's may be higher */
        int before = lk_fiber_priority(fiber);
        if (priority == before)
            return;
        lk_store(&fiber->task.priority, priority, LK_RELAXED);
        if (fiber == thread->fiber) {
            thread->outranked = true; /* perhaps */
        } else {
            lk_ready_priority_changed(fiber);
            lk_ready_outrank(priority > before ? priority : before); /* or it may be outranked */
        }
        move_entries(fiber);
        fiber = fiber->task.donation ? fiber->task.donation->to : NULL;
    }
}

static void remove_donation(struct lk_donation *donation)
{
    struct lk_fiber_state *owner = donation->to;
    donation->to = NULL;
    if (!owner || donation->run_number != lk_sched.run_number)
        return;
    struct lk_donation **link = &owner->donations;
    while (*link != donation)
        link = &(*link)->next;
    *link = donation->next;
    update(owner);
}

/* The fiber may have gone on to another wait by now, or ended, but its record is still there. */
static void lapse(struct lk_fiber_state *fiber)
{
    lock();
    struct lk_donation *donation = fiber->task.donation;
    if (donation && lk_load(&donation->has_expired, LK_RELAXED))
        remove_donation(donation);
    unlock();
}

void lk_donate(struct lk_donation *donation, const uint32_t *owner, uint32_t mark, lk_time deadline)
{
    struct lk_task *task = lk_current();
    if (!donation->offered) {
        struct lk_fiber_state *timed =
            deadline < LK_UNTIL_CANCELLED ? lk_this_thread()->fiber : NULL;
        donation->offered = true;
        donation->has_expired = false;
        donation->to = NULL;
        donation->from = task;
        donation->lock = owner;
        donation->expiry.fiber = NULL;
        if (timed) {
            donation->expiry = (struct lk_timer){.deadline = deadline,
                                                 .word = &donation->has_expired,
                                                 .fiber = timed,
                                                 .action = lapse};
            lk_timer_start(&donation->expiry);
        }
    }
    lock();
    task->donation = donation;
    /* An owner that has released since will take the guard after us, or has let us see it. So has a
     * timer that has fired. */
    uint32_t word = lk_load(owner, LK_RELAXED);
    uint32_t id = word & LK_ID_MASK;
    bool donates = lk_has_priorities() && (word & mark) && id != task->id &&
                   !lk_load(&donation->has_expired, LK_RELAXED);
    struct lk_fiber_state *fiber = donates ? lk_host_fiber_by_id(id >> LK_ID_SHIFT) : NULL;
    if (fiber != donation->to) {
        remove_donation(donation);
        if (fiber) {
            donation->to = fiber;
            donation->run_number = lk_sched.run_number;
            donation->next = fiber->donations;
            fiber->donations = donation;
            update(fiber);
        }
    }
    unlock();
}

void lk_donation_withdraw(struct lk_donation *donation)
{

    lock();
    remove_donation(donation);
    lk_current()->donation = NULL;
    unlock();
    if (donation->expiry.fiber)
        lk_timer_stop(&donation->expiry);
}

void lk_donations_drop(struct lk_fiber_state *self, const void *address)
{
    lock();
    for (struct lk_donation **link = &self->donations; *link;) {
        struct lk_donation *donation = *link;
        if (donation->lock == address) {
            donation->to = NULL;
            *link = donation->next;
        } else {
            link = &donation->next;
        }
    }
    update(self);
    unlock();
}

void lk_set_base_priority(struct lk_fiber_state *fiber, int priority)
{
    lock();
    fiber->base_priority = priority;
    update(fiber);
    unlock();
}

/* Waits for anyone who is moving the last entries. The priority may have changed since the new ones
 * were made. */
void lk_priority_follow_slowly(struct lk_fiber_state *self)
{
    lock();
    move_entries(self);
    unlock();
}
