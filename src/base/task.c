#include "base/task.h"

enum { CAREFUL_RELEASES = 128 };

void lk_task_set_hint(struct lk_task *task, uint32_t hint, bool on)
{
    task->tag = on ? task->tag | hint : task->tag & ~hint;
    if (!task->observed) {
        lk_self.tag = task->tag;
        lk_self.id = task->tag & ~LK_CAREFUL;
    }
}

void lk_task_end_care(struct lk_task *task)
{
    task->slot_hint = lk_port_has_heavy_fence() ? 0 : LK_CAREFUL;
    lk_task_set_hint(task, LK_CAREFUL, task->slot_hint);
}

void lk_task_take_care(struct lk_task *task)
{
    task->slot_hint = lk_port_has_heavy_fence() ? 0 : LK_CAREFUL;
    task->careful_left = CAREFUL_RELEASES;
    lk_task_set_hint(task, LK_CAREFUL, true);
}

void lk_task_start(struct lk_task *task)
{
    task->slot_rows = lk_port_cpu_count() < LK_MAX_CPUS ? lk_port_cpu_count() : LK_MAX_CPUS;
    task->observed = lk_port_observed();
    lk_compiler_fence(); /* a signal handler that finds an id reads `observed` */
    task->tag = task->id = lk_port_new_id() << LK_ID_SHIFT;
    lk_task_end_care(task);
}
