#include "base/task.h"
#include "base/names.h"

#if LK_ON_OS
struct lk_thread *lk_find_this_thread(void)
{
    return LK_FRESH_ADDRESS(lk_thread);
}
#endif

void lk_task_set_hint(struct lk_task *task, uint32_t hint, bool on)
{
    task->tag = on ? task->tag | hint : task->tag & ~hint;
    lk_task_open_fast_paths(task);
}

void lk_task_end_atomic_releases(struct lk_task *task)
{
    task->slot_hint = lk_port_has_heavy_fence() ? 0 : LK_ATOMIC_RELEASE;
    lk_task_set_hint(task, LK_ATOMIC_RELEASE, task->slot_hint);
}

void lk_task_renew_atomic_releases(struct lk_task *task)
{
    enum { ATOMIC_RELEASES = 128 };
    task->slot_hint = lk_port_has_heavy_fence() ? 0 : LK_ATOMIC_RELEASE;
    task->atomic_releases_left = ATOMIC_RELEASES;
    lk_task_set_hint(task, LK_ATOMIC_RELEASE, true);
}

bool lk_task_has_ended(uint32_t id)
{
    id >>= LK_ID_SHIFT;
    if (!(id & LK_FIBER_ID))
        return LK_ON_OS && lk_port_has_ended(id);
    return !LK_DIRECT_HOOKS && lk_hooks && lk_hooks->lk_host_has_ended(id);
}

/* A signal handler that interrupts this does it all again, to the same effect. */
__attribute__((noinline)) struct lk_task *lk_task_start_thread(void)
{
    struct lk_task *task = LK_FRESH_ADDRESS(lk_task);
    if (!task->id) {
        task->slot_rows =
            (uint16_t)(lk_port_cpu_count() < LK_MAX_CPUS ? lk_port_cpu_count() : LK_MAX_CPUS);
        task->observed = lk_port_observed();
        task->slot_hint = lk_port_has_heavy_fence() ? 0 : LK_ATOMIC_RELEASE;
        uint32_t id = lk_port_new_id() << LK_ID_SHIFT;
        task->tag = id | task->slot_hint;
        __asm__ __volatile__("" ::: "memory");
        task->id = id;
    }
    lk_task_become(lk_this_thread(), task);
    return task;
}

void lk_tell_observers(enum lk_event event, const void *object)
{
    if (event >= LK_EVENT_SENDING) {
        lk_port_observe(event, object, NULL);
        return;
    }
    struct lk_task *task = lk_current();
    struct lk_tool_task described = {.data = &task->tool_data, .find_name = lk_find_name};
    const struct lk_fiber_state *fiber = lk_this_thread()->fiber;
    if (fiber) {
        described.fiber = (task->id >> LK_ID_SHIFT ^ LK_FIBER_ID) + 1;
        described.name = LK_HOOK(lk_fiber_name)(fiber);
    }
    lk_busy_begin(); /* a tool may take locks of its own */
    lk_port_observe(event, object, &described);
    lk_busy_end();
}
