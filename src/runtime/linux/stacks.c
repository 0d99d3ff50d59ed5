/* Fibers' stacks and ids. A slab is one mapping of many stacks, each with a guard below it and its
 * fiber's record at the top, so a fiber that calls little touches one page. Stacks are kept for
 * reuse until the run ends. */
#include "runtime.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Linux 6.13: a guard in the page tables, which costs no mapping. */
enum { ADVICE_GUARD_INSTALL = 102 };

enum { GUARD_UNTRIED, GUARD_BY_ADVICE, GUARD_BY_PROTECTION };

enum {
    LEAST_STACK = 16 * 1024,
    MOST_IN_SLAB = 512,
    RECORD = (sizeof(struct lk_fiber_state) + 63) / 64 * 64
};

/* Beyond this many idle stacks of a size, their memory goes back to the kernel. */
enum { MOST_WARM = 16384 };

/* In the first page of its mapping, which also holds the pool if it is the pool's first. */
struct lk_slab {
    struct lk_slab *next;
    size_t size;
    size_t used;
    struct lk_stack_pool pool;
};

static size_t page_size(void)
{
    return (size_t)getpagesize();
}

static size_t whole_pages(size_t size)
{
    return (size + page_size() - 1) & ~(page_size() - 1);
}

static size_t spacing(size_t stack_size)
{
    return whole_pages(LK_STACK_GUARD) +
           whole_pages((stack_size < LEAST_STACK ? LEAST_STACK : stack_size) + RECORD);
}

char *lk_stack_bottom(const struct lk_fiber_state *fiber)
{
    return (char *)fiber + RECORD - spacing(fiber->stack_size) + whole_pages(LK_STACK_GUARD);
}

static void *map(size_t size)
{
    long start = lk_linux_call(SYS_mmap, 0, (long)size, PROT_READ | PROT_WRITE,
                               MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    return start < 0 ? NULL : (void *)start;
}

static void unmap(void *start, size_t size)
{
    lk_linux_call(SYS_munmap, (long)start, (long)size, 0, 0, 0, 0);
}

static bool advise(void *start, size_t size, int advice)
{
    return lk_linux_call(SYS_madvise, (long)start, (long)size, advice, 0, 0, 0) == 0;
}

static bool install_guard(char *start)
{
    size_t size = whole_pages(LK_STACK_GUARD);
    if (lk_runtime.guard_method == GUARD_UNTRIED) {
        /* Emulators accept advice that they ignore, so see whether the kernel can read it. */
        bool works = advise(start, size, ADVICE_GUARD_INSTALL) &&
                     lk_linux_call(SYS_chdir, (long)start, 0, 0, 0, 0, 0) == -EFAULT;
        lk_runtime.guard_method = works ? GUARD_BY_ADVICE : GUARD_BY_PROTECTION;
    }
    return (lk_runtime.guard_method == GUARD_BY_ADVICE &&
            advise(start, size, ADVICE_GUARD_INSTALL)) ||
           lk_linux_call(SYS_mprotect, (long)start, (long)size, PROT_NONE, 0, 0, 0) == 0;
}

/* Twice the size of the one before or, if that cannot be had, room for one stack. */
static struct lk_slab *new_slab(size_t stack_size, const struct lk_slab *before)
{
    size_t count = before ? 2 * (before->size / spacing(stack_size)) : 4;
    for (count = count < MOST_IN_SLAB ? count : MOST_IN_SLAB; count; count = count > 1) {
        size_t size = page_size() + count * spacing(stack_size);
        struct lk_slab *slab = map(size);
        if (slab) {
            advise(slab, size, MADV_NOHUGEPAGE);
            *slab = (struct lk_slab){.size = size, .used = page_size()};
            return slab;
        }
    }
    return NULL;
}

static struct lk_stack_pool *pool_for(size_t stack_size)
{
    struct lk_stack_pool *pool = lk_runtime.pools;
    while (pool && spacing(pool->stack_size) != spacing(stack_size))
        pool = pool->next;
    struct lk_slab *slab = pool ? NULL : new_slab(stack_size, NULL);
    if (slab) {
        slab->pool = (struct lk_stack_pool){stack_size, .slabs = slab, .next = lk_runtime.pools};
        pool = lk_runtime.pools = &slab->pool;
    }
    return pool;
}

static struct lk_fiber_state **id_entry(uint32_t number)
{
    return &lk_runtime.by_id[number / LK_ID_CHUNK][number % LK_ID_CHUNK];
}

static bool make_room_for_id(void)
{
    uint32_t chunk = lk_runtime.ids_used / LK_ID_CHUNK;
    if (chunk < LK_ID_CHUNKS - 1 && !lk_runtime.by_id[chunk]) /* the very last id is not valid */
        lk_runtime.by_id[chunk] = map(LK_ID_CHUNK * sizeof(struct lk_fiber_state *));
    return lk_runtime.by_id[chunk] != NULL;
}

static struct lk_fiber_state *carve(struct lk_stack_pool *pool)
{
    if (pool->slabs->used == pool->slabs->size) {
        struct lk_slab *slab = new_slab(pool->stack_size, pool->slabs);
        if (!slab)
            return NULL;
        slab->next = pool->slabs;
        pool->slabs = slab;
    }
    char *start = (char *)pool->slabs + pool->slabs->used;
    if ((LK_FIBER_ID | lk_runtime.ids_used) == lk_runtime.forker_id && make_room_for_id())
        lk_store(&lk_runtime.ids_used, lk_runtime.ids_used + 1, LK_RELEASE);
    if (!make_room_for_id() || !install_guard(start))
        return NULL;
    pool->slabs->used += spacing(pool->stack_size);

    struct lk_fiber_state *fiber = (void *)(start + spacing(pool->stack_size) - RECORD);
    fiber->pool = pool;
    fiber->task.id = (LK_FIBER_ID | lk_runtime.ids_used) << LK_ID_SHIFT;
    *id_entry(lk_runtime.ids_used) = fiber;
    lk_store(&lk_runtime.ids_used, lk_runtime.ids_used + 1, LK_RELEASE);
    return fiber;
}

struct lk_fiber_state *lk_host_fiber_new(size_t stack_size)
{
    if (stack_size > PTRDIFF_MAX / MOST_IN_SLAB / 2)
        return NULL;
    lk_guard_lock(&lk_runtime.stacks_guard);
    struct lk_stack_pool *pool = pool_for(stack_size);
    struct lk_fiber_state *fiber = pool ? pool->free : NULL;
    if (fiber) {
        pool->free = fiber->next;
        pool->free_count--;
    } else if (pool) {
        fiber = carve(pool);
    }
    if (fiber)
        fiber->stack_size = stack_size;
    lk_guard_unlock(&lk_runtime.stacks_guard);
    return fiber;
}

void lk_host_fiber_free(struct lk_fiber_state *fiber)
{
    struct lk_stack_pool *pool = fiber->pool;
    lk_guard_lock(&lk_runtime.stacks_guard);
    if (pool->free_count >= MOST_WARM) {
        char *bottom = lk_stack_bottom(fiber);
        advise(bottom, (size_t)((char *)fiber - bottom) & ~(page_size() - 1), MADV_DONTNEED);
    }
    fiber->next = pool->free;
    pool->free = fiber;
    pool->free_count++;
    lk_guard_unlock(&lk_runtime.stacks_guard);
}

struct lk_fiber_state *lk_host_fiber_by_id(uint32_t id)
{
    uint32_t number = id ^ LK_FIBER_ID;
    return number < lk_load(&lk_runtime.ids_used, LK_ACQUIRE) ? *id_entry(number) : NULL;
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

void lk_stacks_free_all(void)
{
    lk_guard_lock(&lk_runtime.stacks_guard);
    while (lk_runtime.pools) {
        struct lk_slab *slab = lk_runtime.pools->slabs;
        lk_runtime.pools = lk_runtime.pools->next;
        while (slab) {
            struct lk_slab *next = slab->next;
            unmap(slab, slab->size);
            slab = next;
        }
    }
    for (size_t chunk = 0; lk_runtime.by_id[chunk]; chunk++) {
        unmap(lk_runtime.by_id[chunk], LK_ID_CHUNK * sizeof(struct lk_fiber_state *));
        lk_runtime.by_id[chunk] = NULL;
    }
    lk_store(&lk_runtime.ids_used, 0, LK_RELAXED);
    lk_guard_unlock(&lk_runtime.stacks_guard);
}
