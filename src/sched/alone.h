/* sched/ready.h for one processor of bare metal. Masking interrupts guards the lists, so a handler
 * readies a fiber as anyone else does, and there is no inbox. */
#ifndef LK_SCHED_ALONE_H
#define LK_SCHED_ALONE_H

#include "sched/sched.h"

/* `listed_at` is the list's number plus 1, or 0. */
LK_TINY bool lk_ready_has(const struct lk_fiber_state *fiber)
{
    return lk_load(&fiber->listed_at, LK_RELAXED);
}

LK_TINY int lk_ready_top(const struct lk_worker *worker)
{
    return lk_load(&worker->top, LK_RELAXED) + LK_PRIORITY_MIN;
}

LK_TINY void lk_ready_collect(struct lk_worker *worker)
{
    (void)worker;
}

LK_TINY void lk_ready_outrank(int priority)
{
    (void)priority;
}

void lk_ready_push(struct lk_worker *worker, struct lk_fiber_state *fiber, bool first);
struct lk_fiber_state *lk_ready_take(struct lk_worker *worker, int least);
void lk_ready_post(struct lk_fiber_state *fiber);
void lk_ready_priority_changed(struct lk_fiber_state *fiber);
bool lk_ready_has_lower(int priority);

/* Inside the scheduler: gives way to an equal with LK_THEN_LAST, or to a higher fiber with
 * LK_THEN_FIRST, or sleeps on `sleep_word`. Returns there. */
void lk_ready_switch(enum lk_sequel sequel);

/* Never called, since a batch is of one. */
void lk_ready_post_all(struct lk_fiber_state *newest, struct lk_fiber_state *oldest, int priority);

#endif
