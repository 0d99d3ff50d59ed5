#include "base/backoff.h"
#include "arch.h"

struct lk_backoff lk_backoff_start(const struct lk_spin_plan *plan, lk_time deadline)
{
    if (LK_ALONE)
        return (struct lk_backoff){0};
    lk_time now = lk_port_now();
    const struct lk_thread *thread = lk_this_thread();
    bool alone = lk_port_parallelism() == 1 || (thread->fiber && thread->has_only_worker);
    lk_time end = alone ? now : now + plan->budget;
    return (struct lk_backoff){now, end < deadline ? end : deadline, plan->first_gap,
                               plan->last_gap};
}

bool lk_backoff_pause(struct lk_backoff *backoff)
{
    if (LK_ALONE || backoff->now >= backoff->end)
        return false;
    lk_time next = backoff->now + backoff->gap;
    do {
        lk_arch_relax();
        backoff->now = lk_port_now();
    } while (backoff->now < next);
    backoff->gap = backoff->gap < backoff->last_gap / 2 ? backoff->gap * 2 : backoff->last_gap;
    return true;
}

void lk_backoff_yield(void)
{
    struct lk_thread *thread = lk_this_thread();
    if (thread->fiber && !thread->level && !thread->busy && !lk_port_in_handler())
        LK_HOOK(lk_sched_stand_aside)(thread);
    lk_port_yield();
}
