/* Fibers' stacks, from the memory that the program has given, and switching between them. Upwards,
 * a fiber has a canary, its stack, its thread-locals and its record. Its id is that record's
 * address. */
#include "arch/switch.h"
#include "runtime.h"
#include "wait/table.h"

#define CANARY UINT64_C(0x6c617463686b6579)

enum { GRAIN = 64, LEAST_STACK = 2048 };

static struct {
    struct lk_guard guard;
    uintptr_t start;
    uintptr_t next;
    uintptr_t end;
    struct lk_fiber_state *free;
    struct lk_fiber_state *made; /* atomic */
} stacks;

static uintptr_t in_grains(uintptr_t size)
{
    return (size + GRAIN - 1) / GRAIN * GRAIN;
}

void lk_set_stack_memory(void *memory, size_t size)
{
    stacks.start = in_grains((uintptr_t)memory);
    stacks.end = (uintptr_t)memory + size < stacks.start ? stacks.start : (uintptr_t)memory + size;
}

void lk_stacks_reset(void)
{
    stacks.next = stacks.start;
    stacks.free = stacks.made = NULL;
}

/* The most recently freed stack that is large enough, or a new one. */
struct lk_fiber_state *lk_host_fiber_new(size_t stack_size)
{
    if (stack_size > stacks.end - stacks.start)
        return NULL;
    size_t below =
        in_grains(stack_size < LEAST_STACK ? LEAST_STACK : stack_size) + lk_locals_size();
    size_t size = below + in_grains(sizeof(struct lk_fiber_state));
    lk_guard_lock(&stacks.guard);
    struct lk_fiber_state **link = &stacks.free;
    while (*link && (uintptr_t)*link - (uintptr_t)(*link)->context.canary < below)
        link = &(*link)->next;
    struct lk_fiber_state *fiber = *link;
    uintptr_t start = !fiber && size <= stacks.end - stacks.next ? stacks.next : 0;
    if (fiber)
        *link = fiber->next;
    else if (start)
        stacks.next += size;
    lk_guard_unlock(&stacks.guard);

    if (start) {
        fiber = __builtin_memset((void *)(start + below), 0, sizeof *fiber);
        fiber->context.canary = (uint64_t *)start;
        fiber->task.id = (LK_FIBER_ID | (uint32_t)((start + below - LK_RAM) / GRAIN))
                         << LK_ID_SHIFT;
        struct lk_fiber_state *head = lk_load(&stacks.made, LK_RELAXED);
        do
            fiber->context.next_made = head;
        while (!lk_cas(&stacks.made, &head, fiber, LK_RELEASE));
    }
    if (fiber)
        fiber->stack_size = stack_size;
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
    struct lk_fiber_state *fiber = (void *)(LK_RAM + (uintptr_t)(id ^ LK_FIBER_ID) * GRAIN);
    bool plausible =
        (id & LK_FIBER_ID) && (uintptr_t)fiber - stacks.start < stacks.end - stacks.start;
    return plausible && fiber->task.id == id << LK_ID_SHIFT ? fiber : NULL;
}

void lk_host_describe(uint32_t id, char *text, size_t size)
{
    const struct lk_fiber_state *fiber = lk_host_fiber_by_id(id);
    const char *end = text + size;
    char digits[21];
    if (fiber && fiber->name[0])
        lk_append(lk_append(lk_append(text, end, "\""), end, fiber->name), end, "\"");
    else
        lk_append(lk_append(text, end, "fiber "), end, lk_decimal(digits, id ^ LK_FIBER_ID));
}

static void begin(void *worker, void *fiber)
{
    lk_unmask(true);
    lk_fiber_main(worker, fiber);
}

void lk_host_context_prepare(struct lk_fiber_state *fiber)
{
    struct lk_context *context = &fiber->context;
    char *locals = (char *)fiber - lk_locals_size();
    *context->canary = CANARY;
    context->thread = lk_locals_make(locals);
    context->thread->busy = LK_IN_SCHEDULER;
    context->thread->has_only_worker = lk_sched.worker_count == 1;
    context->thread->task = &fiber->task; /* for a handler that comes before it arrives */
    context->sp = lk_arch_prepare(locals, begin, fiber, 0);
    context->is_alive = true;
}

void lk_host_context_end(struct lk_context *context)
{
    context->is_alive = false;
}

/* Interrupts are off across the switch, and whoever runs next turns them on. */
struct lk_worker *lk_host_switch(struct lk_context *from, struct lk_context *to,
                                 struct lk_worker *worker, bool ends)
{
    (void)ends;
    if (from->canary && *from->canary != CANARY) {
        lk_uart_write("latchkey: \"");
        lk_uart_write(((struct lk_fiber_state *)from)->name);
        lk_port_panic("\" has overflowed its stack\n");
    }
    lk_mask();
    to->thread->trapped = from->thread->trapped;
    worker = lk_arch_switch(&from->sp, to->sp, worker);
    lk_unmask(true);
    return worker;
}

static lk_fiber_info describe(const struct lk_fiber_state *fiber)
{
    lk_fiber_info info = {fiber->name, lk_fiber_priority(fiber), fiber->base_priority, "running",
                          NULL};
    const struct lk_parker *parker = lk_load(&fiber->parked, LK_ACQUIRE);
    if (lk_load(&fiber->listed_in, LK_RELAXED)) {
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
    for (const struct lk_fiber_state *fiber = lk_load(&stacks.made, LK_ACQUIRE);
         fiber && count < room; fiber = fiber->context.next_made) {
        if (fiber->context.is_alive)
            infos[count++] = describe(fiber);
    }
    return count;
}
