#include "lock/adaptive_spin.h"

/* Bounds on what moving a mutex to another processor is believed to cost: from within one cache to
 * between dies. Like the times that are compared with them, they include reading the clock. */
enum { LEAST_MOVE_NS = 100, MOST_MOVE_NS = 300 };

enum { CONTENTIONS_PER_TIMING = 16 };

/* The budget is about what going to sleep and being woken costs. */
static const struct lk_spin_plan eager = {.first_gap = 20, .last_gap = 80, .budget = 20000};

/* The gaps make a move cost a few per cent of the stretch that it ends. */
static const struct lk_spin_plan patient = {
    .first_gap = 16000, .last_gap = 64000, .budget = 160000};

const struct lk_spin_plan *lk_adaptive_plan(const struct lk_task *task, uint32_t word)
{
    return task->tag & word & LK_RELOCKS ? &patient : &eager;
}

uint32_t lk_adaptive_contended(struct lk_task *task, const void *mutex)
{
    if (task->contentions++ % CONTENTIONS_PER_TIMING)
        return 0;
    task->timed_mutex = mutex;
    return LK_ATOMIC_RELEASE; /* brings the unlock out of line */
}

void lk_adaptive_moved(struct lk_task *task, lk_time since)
{
    int64_t took = lk_port_now() - since;
    took = took < 2 * (int64_t)MOST_MOVE_NS ? took : 2 * (int64_t)MOST_MOVE_NS;
    task->move_ns = (uint16_t)(task->move_ns ? (3 * (int64_t)task->move_ns + took) / 4 : took);
}

static int64_t cost_of_move(const struct lk_task *task)
{
    if (!task->move_ns || task->move_ns > MOST_MOVE_NS)
        return MOST_MOVE_NS;
    return task->move_ns < LEAST_MOVE_NS ? LEAST_MOVE_NS : task->move_ns;
}

void lk_adaptive_start_timing(struct lk_task *task)
{
    task->released_at = lk_port_now();
    lk_task_divert_lock();
}

void lk_adaptive_end_timing(struct lk_task *task, const void *mutex)
{
    bool relocks = mutex && mutex == task->timed_mutex &&
                   lk_port_now() - task->released_at < cost_of_move(task);
    task->timed_mutex = NULL;
    task->released_at = 0;
    lk_task_set_hint(task, LK_RELOCKS, relocks);
}
