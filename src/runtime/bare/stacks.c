/* Fibers' stacks, from the memory that the program has given, and switching between them. Upwards,
 * a fiber has a canary, its stack, its thread-locals and its record. Its id is where that ends. */
#include "arch/switch.h"
#include "runtime.h"
#include "sched/ready.h"
#include "wait/table.h"

enum { GRAIN = 64, RECORD = (sizeof(struct lk_fiber_state) + 15) / 16 * 16 };

static struct {
    struct lk_guard guard;
    uintptr_t start;
    uintptr_t next;
    uintptr_t end;
    struct lk_fiber_state *free;
} stacks;

static uintptr_t in_grains(uintptr_t size)
{
    return (size + GRAIN - 1) / GRAIN * GRAIN;
}

static struct lk_fiber_state *record_below(uintptr_t end)
{
    return (struct lk_fiber_state *)(end - RECORD);
}

void lk_set_stack_memory(void *memory, size_t size)
{
    stacks.next = stacks.start = in_grains((uintptr_t)memory);
    stacks.end = (uintptr_t)memory + size < stacks.start ? stacks.start : (uintptr_t)memory + size;
}

void lk_stacks_reset(void)
{
    stacks.next = stacks.start;
    stacks.free = NULL;
}

/* The most recently freed stack that is large enough, or a new one. */
struct lk_fiber_state *lk_host_fiber_new(size_t stack_size)
{
    if (stack_size > stacks.end - stacks.start)
        return NULL;
    size_t size = in_grains(stack_size < LK_LEAST_STACK ? LK_LEAST_STACK : stack_size) +
                  LK_STACK_ALLOWANCE + in_grains(lk_cpu_locals_size() + RECORD);
    lk_guard_lock(&stacks.guard);
    struct lk_fiber_state **link = &stacks.free;
    while (*link && (uintptr_t)*link + RECORD - (uintptr_t)(*link)->context.canary < size)
        link = &(*link)->next;
    struct lk_fiber_state *fiber = *link;
    if (fiber) {
        *link = fiber->next;
    } else if (size <= stacks.end - stacks.next) {
        fiber = __builtin_memset(record_below(stacks.next + size), 0, RECORD);
        fiber->context.canary = (uint64_t *)stacks.next;
        stacks.next += size;
        fiber->task.id = (LK_FIBER_ID | (uint32_t)((stacks.next - stacks.start) / GRAIN))
                         << LK_ID_SHIFT;
    }
    lk_guard_unlock(&stacks.guard);
    return fiber;
}

void lk_host_fiber_free(struct lk_fiber_state *fiber)
{
    lk_guard_lock(&stacks.guard);
    fiber->next = stacks.free;
    stacks.free = fiber;
    lk_guard_unlock(&stacks.guard);
}

struct lk_fiber_state *lk_host_fiber_by_id(uint32_t id)
{
    uintptr_t end = (uintptr_t)(id ^ LK_FIBER_ID) * GRAIN;
    struct lk_fiber_state *fiber = record_below(stacks.start + end);
    bool plausible = (id & LK_FIBER_ID) && end <= stacks.end - stacks.start;
    return plausible && fiber->task.id == id << LK_ID_SHIFT ? fiber : NULL;
}

void lk_host_describe(uint32_t id, char *text, size_t size)
{
    const struct lk_fiber_state *fiber = lk_host_fiber_by_id(id);
    const char *end = text + size;
    char digits[11];
    if (fiber && fiber->name[0])
        lk_append(lk_append(lk_append(text, end, "\""), end, fiber->name), end, "\"");
    else
        lk_append(lk_append(text, end, "fiber "), end, lk_decimal(digits, id ^ LK_FIBER_ID));
}

static void begin(void *worker, void *fiber)
{
    lk_allow_interrupts();
    lk_fiber_main(worker, fiber);
}

void lk_host_context_prepare(struct lk_fiber_state *fiber)
{
    struct lk_context *context = &fiber->context;
    char *locals = (char *)fiber + RECORD - in_grains(lk_cpu_locals_size() + RECORD);
    *context->canary = LK_CANARY;
    lk_cpu_make_locals(context, locals);
#if !LK_ALONE
    context->thread->busy = LK_IN_SCHEDULER;
    context->thread->has_only_worker = lk_sched.worker_count == 1;
    context->thread->task = &fiber->task; /* for a handler that comes before it arrives */
#endif
    context->sp = lk_arch_prepare(locals, begin, fiber, 0);
}

void lk_host_context_end(struct lk_context *context)
{
    context->sp = NULL;
}

_Noreturn void lk_stack_has_overflowed(const struct lk_context *context)
{
    if (context == &lk_this_cpu()->home)
        lk_port_panic("latchkey: main() or an interrupt has overflowed the boot stack\n");
    lk_board_write("latchkey: \"");
    lk_board_write(((const struct lk_fiber_state *)context)->name);
    lk_port_panic("\" has overflowed its stack\n");
}

#if !LK_ALONE
/* Interrupts are off across the switch, and whoever runs next turns them on. */
struct lk_worker *lk_host_switch(struct lk_context *from, struct lk_context *to,
                                 struct lk_worker *worker, bool ends)
{
    (void)ends;
    lk_check_stack(from);
    lk_mask();
    to->thread->trapped = from->thread->trapped;
    worker = lk_arch_switch(&from->sp, to->sp, worker);
    lk_allow_interrupts();
    return worker;
}
#endif

static lk_fiber_info describe(const struct lk_fiber_state *fiber)
{
    lk_fiber_info info = {fiber->name, lk_fiber_priority(fiber), fiber->base_priority, "running",
                          NULL};
    const struct lk_parker *parker = lk_load(&fiber->parked, LK_ACQUIRE);
    if (lk_ready_has(fiber)) {
        info.state = "ready";
    } else if (parker) {
        /* If it has just woken these are leftovers on its stack, so follow only what points there.
         */
        for (size_t i = 0; i < LK_PARKER_ENTRIES; i++) {
            const struct lk_waiter *entry = parker->entries[i];
            if ((uintptr_t)entry > (uintptr_t)fiber->context.canary &&
                (uintptr_t)entry < (uintptr_t)fiber && entry->serial)
                info.waits_for = (const void *)entry->key;
        }
        info.state = info.waits_for ? "waiting" : "sleeping";
    }
    return info;
}

size_t lk_list_fibers(lk_fiber_info *infos, size_t room)
{
    size_t count = 0;
    lk_guard_lock(&stacks.guard);
    uintptr_t end = stacks.next;
    lk_guard_unlock(&stacks.guard);
    for (; end > stacks.start && count < room; end = (uintptr_t)record_below(end)->context.canary) {
        if (record_below(end)->context.sp)
            infos[count++] = describe(record_below(end));
    }
    return count;
}
