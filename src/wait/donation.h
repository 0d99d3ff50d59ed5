/* Priority donation, and keeping a waiting fiber's place in its queues in step with its priority.
 *
 * A fiber's priority is the highest of its base and its donations. Queues are sorted, so only a
 * mutex's first waiter need donate: it does so before it sleeps, and takes that back when it wakes.
 * The owner drops it when it releases. A change passes along a chain of donations at once. If it
 * gives a queue a new first waiter, that one is woken, and donates for itself.
 *
 * A woken fiber is behind the owner that it has raised to its own priority. So at its deadline a
 * timer takes the donation back for it, whether it is asleep, ready or running.
 *
 * All this is under one guard, taken before any of the table's, and none of it happens until some
 * fiber has a priority other than 0. */
#ifndef LK_WAIT_DONATION_H
#define LK_WAIT_DONATION_H

#include "sched/sched.h"
#include "wait/table.h"

/* On the waiter's stack. Only `offered` need be set, to false. */
struct lk_donation {
    bool offered;           /* only for the waiter itself */
    uint32_t has_expired;   /* atomic */
    struct lk_timer expiry; /* started if it names a fiber */

    /* Under the guard. */
    struct lk_fiber_state *to; /* NULL once it is dropped */
    struct lk_task *from;
    const void *lock;
    struct lk_donation *next;
    uint32_t run_number;
};

/* Must come before any fiber gets a priority other than 0. */
void lk_priorities_begin(void);

/* At the start of a run. */
void lk_priorities_open(void);

/* At the end of a run, while the fibers' records are still there. */
void lk_priorities_end(void);

/* The caller's, without donations. */
static inline int lk_base_priority(void)
{
    const struct lk_fiber_state *self = lk_this_thread()->fiber;
    return self ? self->base_priority : lk_load(&lk_current()->priority, LK_RELAXED);
}

/* For the calling fiber, or one that it is about to spawn. */
void lk_set_base_priority(struct lk_fiber_state *fiber, int priority);

static inline void lk_priority_follow_for(struct lk_fiber_state *self, struct lk_parker *parker)
{
    lk_store(&self->parked, parker, LK_RELEASE);
    lk_compiler_fence(); /* lk_priorities_begin() has the heavy fence */
    /* On one processor nobody is in the middle of moving them. */
    bool is_in_step =
        LK_ALONE &&
        (!parker || !parker->entries[0] ||
         (!parker->entries[1] && parker->entries[0]->priority == lk_fiber_priority(self)));
    if (LK_UNLIKELY(lk_has_priorities()) && !is_in_step)
        LK_HOOK(lk_priority_follow_slowly)(self);
}

/* From now until the next call, this parker's entries follow the priority of the calling fiber,
 * asleep or not, and others may move them. May be NULL, and does nothing for a thread. */
static inline void lk_priority_follow(struct lk_parker *parker)
{
    struct lk_fiber_state *self = lk_this_thread()->fiber;
    if (self)
        lk_priority_follow_for(self, parker);
}

#endif
