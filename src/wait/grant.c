/* Queues whose waiters are woken only by whoever removes them. */
#include "wait/table.h"

void lk_grant_all(struct lk_waiter *list)
{
    lk_busy_begin(); /* the first to be woken must not hold up the rest */
    while (list) {
        struct lk_parker *parker = list->parker;
        list = list->next;
        lk_wake(lk_notify(parker, LK_GRANTED));
    }
    lk_busy_end();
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
