/* Queues whose waiters are woken only by whoever removes them. */
#include "wait/spinwait.h"
#include "wait/table.h"

/* In a parker's word: its thread sleeps on the `grants` of its queue's bucket instead, so that one
 * system call wakes them all. */
#define IN_A_CROWD 0x800U

void lk_grant_all(struct lk_waiter *list)
{
    uint32_t *grants = list ? &lk_bucket_for(list->key)->grants : NULL;
    bool has_crowd = false;
    lk_busy_begin(); /* the first to be woken must not hold up the rest */
    while (list) {
        struct lk_parker *parker = list->parker;
        list = list->next;
        uint32_t before = lk_fetch_or(&parker->word, LK_GRANTED, LK_ACQ_REL); /* as lk_notify() */
        has_crowd = has_crowd || before == IN_A_CROWD;
        lk_wake(lk_wakeup_for(parker, before));
    }
    if (LK_TIME_SHARED && has_crowd) {
        if (LK_ON_OS)
            lk_spinwait_waking(grants);
        lk_fetch_add(grants, 1, LK_RELEASE); /* pairs with the load below */
        lk_port_wake_all(grants);
    }
    lk_busy_end();
}

/* Returns once the parker has its grant, or the deadline has passed. */
static void sleep_in_crowd(struct lk_waiter *waiter, lk_time deadline)
{
    uint32_t *word = &waiter->parker->word;
    uint32_t *grants = &lk_bucket_for(waiter->key)->grants;
    uint32_t state = 0;
    if (!lk_cas(word, &state, IN_A_CROWD, LK_RELAXED))
        return;
    for (;;) {
        uint32_t seen = lk_load(grants, LK_ACQUIRE);
        if (lk_load(word, LK_RELAXED) != IN_A_CROWD)
            break;
        if (!lk_port_block(grants, seen, deadline)) {
            lk_fetch_and(word, ~IN_A_CROWD, LK_RELAXED);
            return;
        }
    }
    if (LK_ON_OS)
        lk_spinwait_woken(grants);
}

uint32_t lk_park_in_crowd(struct lk_waiter *waiter, lk_time deadline, struct lk_queue *queue)
{
    const struct lk_thread *thread = lk_this_thread();
    if (LK_TIME_SHARED && !thread->fiber && !thread->level && !lk_limit_token(deadline))
        sleep_in_crowd(waiter, deadline);
    return lk_park_in_queue(waiter, deadline, queue);
}

uint32_t lk_park_in_queue(struct lk_waiter *waiter, lk_time deadline, struct lk_queue *queue)
{
    uint32_t events = lk_park(waiter->parker, deadline);
    if (events)
        return events;
    *queue = lk_queue_lock_for(waiter);
    if (lk_queue_holds(queue, waiter))
        return 0;
    /* The waker won the race, and has yet to tell us. */
    lk_queue_unlock(queue);
    return lk_park(waiter->parker, LK_FOREVER);
}
