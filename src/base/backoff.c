#include "base/backoff.h"
#include "arch.h"

enum { MOST_SPIN_FAILURES = 8 };

/* The budget covers waking a sleeping thread, or two threads that answer each other and have both
 * gone to sleep could never get back to spinning. */
const struct lk_spin_plan lk_signal_plan = {.first_gap = 0, .last_gap = 0, .budget = 30000};

struct lk_backoff lk_backoff_start(const struct lk_spin_plan *plan, lk_time deadline)
{
    lk_time now = lk_port_now();
    const struct lk_thread *thread = lk_this_thread();
    bool alone = lk_port_cpu_count() == 1 || (thread->fiber && thread->has_only_worker);
    lk_time end = alone ? now : now + plan->budget;
    return (struct lk_backoff){now, end < deadline ? end : deadline, plan->first_gap,
                               plan->last_gap};
}

bool lk_backoff_pause(struct lk_backoff *backoff)
{
    if (backoff->now >= backoff->end)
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
    if (thread->fiber && !thread->level && !thread->busy)
        LK_HOOK(lk_sched_stand_aside)(thread);
    lk_port_yield();
}

bool lk_should_spin_for_signal(struct lk_task *task)
{
    if (lk_this_thread()->fiber) /* its worker has better things to do, or does the spinning */
        return false;
    if (!task->spins_to_skip)
        return true;
    task->spins_to_skip--;
    return false;
}

void lk_spun_for_signal(struct lk_task *task, bool paid)
{
    if (paid) {
        task->spin_failures = 0;
        return;
    }
    task->spins_to_skip = (uint16_t)((1U << task->spin_failures) - 1);
    if (task->spin_failures < MOST_SPIN_FAILURES)
        task->spin_failures++;
}
