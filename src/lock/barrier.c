/* The barrier's fields are under its queue's guard. Threads that a round releases never touch it
 * again, so any of them may free it. */
#include "latchkey/barrier.h"
#include "wait/spinwait.h"
#include "wait/table.h"

enum outcome { COMPLETED, RELEASED, WITHDREW };

int lk_barrier_init(lk_barrier *barrier, unsigned count)
{
    if (count == 0)
        return EINVAL;
    *barrier = (lk_barrier){.others = count - 1};
    return 0;
}

static enum outcome arrive(lk_barrier *barrier, lk_time deadline)
{
    struct lk_parker parker = {0};
    struct lk_waiter self = lk_waiter_for(barrier, LK_QUEUE_BARRIER, &parker);
    struct lk_queue queue = lk_queue_lock_for(&self);
    if (!lk_queue_first(&queue)) /* a new round, or the waiters were left behind by a fork */
        barrier->waiting = 0;
    if (barrier->waiting == barrier->others) {
        struct lk_waiter *list = lk_queue_remove_all(&queue);
        lk_queue_unlock(&queue);
        lk_grant_all(list);
        return COMPLETED;
    }
    struct lk_spin_plan plan = {
        .budget = barrier->others < lk_port_parallelism() ? LK_FOR_A_SIGNAL : LK_WITHOUT_POLLING};
    barrier->waiting++;
    lk_queue_push(&queue, &self);
    lk_queue_unlock(&queue);

    lk_parker_spin(&parker, &plan, deadline);
    if (lk_park_in_crowd(&self, deadline, &queue))
        return RELEASED;
    barrier->waiting--;
    lk_queue_remove(&queue, &self);
    lk_queue_unlock(&queue);
    return WITHDREW;
}

static enum outcome meet(lk_barrier *barrier, lk_time deadline)
{
    const struct lk_task *task = lk_current();
    lk_observe(task, LK_EVENT_SENDING, barrier);
    enum outcome outcome = arrive(barrier, deadline);
    if (outcome != WITHDREW)
        lk_observe(task, LK_EVENT_RECEIVED, barrier);
    return outcome;
}

bool lk_barrier_wait(lk_barrier *barrier)
{
    return meet(barrier, LK_FOREVER) == COMPLETED;
}

int lk_barrier_wait_until(lk_barrier *barrier, lk_time deadline)
{
    deadline = lk_limit(deadline);
    return meet(barrier, deadline) == WITHDREW ? lk_limit_error(deadline) : 0;
}
