/* Programs that are written against Latchkey, which tells us what they do. */
#include "port/common/tool.h"
#include "watch/inside.h"

#include <string.h>

static struct watch_task *task_of_fiber(const struct lk_tool_task *fiber)
{
    struct watch_task *task = *fiber->data;
    if (!task && (task = *fiber->data = watch_task_new())) {
        task->fiber = fiber->fiber;
        strncpy(task->fiber_name, fiber->name, sizeof task->fiber_name - 1);
    }
    if (task)
        task->process = watch_this_process;
    return task;
}

static void pass_on(struct watch_task *task, enum lk_event event, struct watch_op *op)
{
    op->shared = event == LK_EVENT_READ_LOCKED || event == LK_EVENT_READ_TRY_LOCKED ||
                 event == LK_EVENT_READ_UNLOCKING || event == LK_EVENT_READ_CONTENDED;
    op->bounded = event == LK_EVENT_TRY_LOCKED || event == LK_EVENT_READ_TRY_LOCKED ||
                  event == LK_EVENT_GAVE_UP;
    if (event == LK_EVENT_UNLOCKING || event == LK_EVENT_READ_UNLOCKING) {
        tool_unlocking(task, op);
        return;
    }
    if (!task->native_waits)
        tool_will_lock(task, op);
    task->native_waits = event == LK_EVENT_CONTENDED || event == LK_EVENT_READ_CONTENDED;
    if (task->native_waits)
        tool_contended(task, op);
    else if (event == LK_EVENT_GAVE_UP)
        tool_gave_up(task, op);
    else
        tool_locked(task, op);
}

void lk_tool_observe_v1(enum lk_event event, const void *object, const struct lk_tool_task *task)
{
    struct watch_op op = {CALLER, .lock = object, .kind = WATCH_NATIVE,
                          .find_name = task->find_name};
    struct watch_task *ours = enter();
    if (!ours)
        return;
    if (event == LK_EVENT_FIBER_ENDING) {
        if (*task->data)
            watch_task_end(*task->data, false);
        *task->data = NULL;
    } else if (!task->fiber || (ours = task_of_fiber(task))) {
        pass_on(ours, event, &op);
    }
    leave();
}

void lk_tool_switch_v1(const struct lk_tool_task *task)
{
    struct watch_op op = {CALLER, .kind = WATCH_NATIVE};
    struct watch_task *thread = enter();
    if (!thread)
        return;
    struct watch_task *fiber = task_of_fiber(task);
    if (fiber)
        tool_switching(thread, fiber, &op);
    leave();
}
