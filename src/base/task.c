#include "base/task.h"

enum { CAREFUL_RELEASES = 128 };

static void set_tag(struct lk_task *task, uint32_t hint)
{
    task->tag = task->id | hint;
    if (!task->observed) {
        lk_self.tag = task->tag;
        lk_self.id = task->id;
    }
}

void lk_task_end_care(struct lk_task *task)
{
    task->slot_hint = lk_port_has_heavy_fence() ? 0 : LK_CAREFUL;
    set_tag(task, task->slot_hint);
}

void lk_task_take_care(struct lk_task *task)
{
    task->slot_hint = lk_port_has_heavy_fence() ? 0 : LK_CAREFUL;
    task->careful_left = CAREFUL_RELEASES;
    set_tag(task, LK_CAREFUL);
}

void lk_task_start(struct lk_task *task)
{
    task->observed = lk_port_observed();
    lk_compiler_fence(); /* a signal handler that finds an id reads `observed` */
    task->id = lk_port_new_id() << LK_ID_SHIFT;
    lk_task_end_care(task);
}
