/* Fibers' records, whose places are their ids. They are kept for reuse until the run ends. */
#include "runtime.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

enum { ADVICE_POPULATE_WRITE = 23 };

static struct lk_fiber_state *record_at(uint32_t number)
{
    return &lk_runtime.records[number / LK_ID_CHUNK][number % LK_ID_CHUNK];
}

/* A run that has filled one chunk will fill the next, which is far cheaper in one go than by
 * faults. */
static bool make_room_for_id(void)
{
    uint32_t chunk = lk_runtime.ids_used / LK_ID_CHUNK;
    if (chunk < LK_ID_CHUNKS - 1 &&
        !lk_runtime.records[chunk]) { /* the very last id is not valid */
        long start = lk_linux_call(SYS_mmap, 0, LK_RECORD_CHUNK, PROT_READ | PROT_WRITE,
                                   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (start >= 0 && chunk) {
            lk_linux_call(SYS_madvise, start, LK_RECORD_CHUNK, MADV_HUGEPAGE, 0, 0, 0);
            lk_linux_call(SYS_madvise, start, LK_RECORD_CHUNK, ADVICE_POPULATE_WRITE, 0, 0, 0);
        }
        lk_runtime.records[chunk] = start < 0 ? NULL : (void *)start;
    }
    return lk_runtime.records[chunk] != NULL;
}

static struct lk_fiber_state *make_record(struct lk_stack_pool *pool)
{
    if ((LK_FIBER_ID | lk_runtime.ids_used) == lk_runtime.forker_id && make_room_for_id())
        lk_store(&lk_runtime.ids_used, lk_runtime.ids_used + 1, LK_RELEASE);
    if (!make_room_for_id() || !lk_stack_promise(pool))
        return NULL;
    struct lk_fiber_state *fiber = record_at(lk_runtime.ids_used);
    fiber->pool = pool;
    fiber->task.id = (LK_FIBER_ID | lk_runtime.ids_used) << LK_ID_SHIFT;
    lk_store(&lk_runtime.ids_used, lk_runtime.ids_used + 1, LK_RELEASE);
    return fiber;
}

struct lk_fiber_state *lk_host_fiber_new(size_t stack_size)
{
    lk_guard_lock(&lk_runtime.stacks_guard);
    struct lk_stack_pool *pool = lk_stack_pool_for(stack_size);
    struct lk_fiber_state *fiber = pool ? pool->free : NULL;
    if (fiber)
        pool->free = fiber->next;
    else if (pool)
        fiber = make_record(pool);
    if (fiber)
        fiber->stack_size = stack_size;
    lk_guard_unlock(&lk_runtime.stacks_guard);
    return fiber;
}

void lk_host_fiber_free(struct lk_fiber_state *fiber)
{
    struct lk_stack_pool *pool = fiber->pool;
    lk_guard_lock(&lk_runtime.stacks_guard);
    fiber->next = pool->free;
    pool->free = fiber;
    lk_guard_unlock(&lk_runtime.stacks_guard);
}

struct lk_fiber_state *lk_host_fiber_by_id(uint32_t id)
{
    uint32_t number = id ^ LK_FIBER_ID;
    bool is_made = number < lk_load(&lk_runtime.ids_used, LK_ACQUIRE) && id != lk_runtime.forker_id;
    return is_made ? record_at(number) : NULL;
}

void lk_label_fiber(uint32_t id, const char *name, char *text, size_t size)
{
    uint32_t number = (id ^ LK_FIBER_ID) + 1;
    if (!name)
        (void)snprintf(text, size, "fiber %u, which has ended", number);
    else if (name[0])
        (void)snprintf(text, size, "\"%s\" (fiber %u)", name, number);
    else
        (void)snprintf(text, size, "fiber %u", number);
}

bool lk_host_has_ended(uint32_t id)
{
    lk_guard_lock(&lk_runtime.stacks_guard);
    const struct lk_fiber_state *fiber = lk_host_fiber_by_id(id);
    bool ended = fiber ? lk_load(&fiber->has_ended, LK_ACQUIRE) : id != lk_runtime.forker_id;
    lk_guard_unlock(&lk_runtime.stacks_guard);
    return ended;
}

void lk_host_describe(uint32_t id, char *text, size_t size)
{
    lk_guard_lock(&lk_runtime.stacks_guard);
    const struct lk_fiber_state *fiber = lk_host_fiber_by_id(id);
    char name[sizeof fiber->name] = "";
    if (fiber)
        memcpy(name, fiber->name, sizeof name - 1);
    lk_guard_unlock(&lk_runtime.stacks_guard);
    lk_label_fiber(id, lk_host_has_ended(id) ? NULL : name, text, size);
}

void lk_records_free_all(void)
{
    lk_guard_lock(&lk_runtime.stacks_guard);
    for (size_t chunk = 0; lk_runtime.records[chunk]; chunk++) {
        lk_linux_call(SYS_munmap, (long)lk_runtime.records[chunk], LK_RECORD_CHUNK, 0, 0, 0, 0);
        lk_runtime.records[chunk] = NULL;
    }
    lk_store(&lk_runtime.ids_used, 0, LK_RELAXED);
    lk_guard_unlock(&lk_runtime.stacks_guard);
}

/* In a forked child. The fiber that forked still uses its record, so all stay mapped. */
void lk_records_forget(void)
{
    for (size_t chunk = 0; lk_runtime.records[chunk]; chunk++)
        lk_runtime.records[chunk] = NULL;
    lk_runtime.ids_used = 0;
    lk_runtime.pools = NULL;
}
