/* A joiner gives its time slice to the equal that it waits for, which gives it back as it ends. A
 * tree of fibers is then walked mostly depth first, on stacks that stay in the cache, where first
 * in, first out would have most of it alive at once. A lone worker keeps the strict order. */
#include "sched/ready.h"

/* A slice that is passed around ends well before it would be preempted, which costs far more. Only
 * the port's ticks charge it, so each pass counts for a little too. */
enum { SLICES_IN_QUANTUM = 8, MOST_PASSES = 1024 };

/* A refusal sends the slice to the back of the list, so its equals all run before it goes on. */
static bool may_pass_slice(struct lk_worker *worker, const struct lk_fiber_state *self)
{
    uint64_t longest = (uint64_t)lk_sched.quantum / SLICES_IN_QUANTUM;
    uint64_t *passed = &worker->slice_passed[lk_fiber_priority(self) - LK_PRIORITY_MIN];
    *passed += (uint64_t)lk_load(&self->slice_used, LK_RELAXED) + longest / MOST_PASSES + 1;
    if (*passed < longest)
        return true;
    *passed = 0;
    return false;
}

void lk_sched_yield_to(struct lk_thread *thread, struct lk_fiber_state *fiber)
{
    if (lk_sched.worker_count == 1 || !lk_sched.quantum || thread->level ||
        !lk_load(&fiber->listed_in, LK_RELAXED))
        return;
    struct lk_worker *worker = lk_sched_enter(thread);
    lk_ready_lock(worker);
    if (lk_load(&fiber->listed_in, LK_RELAXED) == worker &&
        fiber->listed_at == lk_fiber_priority(thread->fiber) - LK_PRIORITY_MIN &&
        worker->lists[fiber->listed_at] != fiber && may_pass_slice(worker, thread->fiber)) {
        lk_ready_relink(worker, fiber, true);
        fiber->owes_slice = true;
    }
    lk_ready_unlock(worker);
    lk_sched_leave(thread);
}

bool lk_sched_yields_back(struct lk_worker *worker, struct lk_fiber_state *self)
{
    return self->owes_slice = may_pass_slice(worker, self);
}
