/* Fibers' stacks. A slab is one mapping of many, each with a guard below it.
 *
 * A spawn is only promised a stack, which settles whatever could fail. The fiber takes one when it
 * first runs and gives it back as it ends, so most get the one that has just been used. */
#include "runtime.h"

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Linux 6.13: a guard in the page tables, which costs no mapping. */
enum { ADVICE_GUARD_INSTALL = 102 };

enum { GUARD_UNTRIED, GUARD_BY_ADVICE, GUARD_BY_PROTECTION };

enum { LEAST_STACK = 16 * 1024, MOST_IN_SLAB = 1024, MOST_CACHED = 64, KEPT_WARM = 16 };

/* At the start of its mapping. The first of a pool also holds that. */
struct lk_slab {
    struct lk_slab *next;
    size_t size;
    size_t count;
    size_t opened; /* so many are sure to be usable */
    size_t carved;
    bool is_locked; /* by mlockall() */
    struct lk_stack_pool pool;
    struct lk_stack stacks[];
};

static size_t whole_pages(size_t size)
{
    size_t page = (size_t)getpagesize();
    return (size + page - 1) & ~(page - 1);
}

static size_t header_size(size_t count)
{
    return whole_pages(sizeof(struct lk_slab) + count * sizeof(struct lk_stack));
}

static char *bottom_of(const struct lk_slab *slab, size_t index, size_t stack_size)
{
    return (char *)slab + header_size(slab->count) + index * (LK_STACK_GUARD + stack_size) +
           LK_STACK_GUARD;
}

static long advise(void *start, size_t size, int advice)
{
    return lk_linux_call(SYS_madvise, (long)start, (long)size, advice, 0, 0, 0);
}

static bool protect(void *start, size_t size, int access)
{
    return lk_linux_call(SYS_mprotect, (long)start, (long)size, access, 0, 0, 0) == 0;
}

static void unmap(void *start, size_t size)
{
    lk_linux_call(SYS_munmap, (long)start, (long)size, 0, 0, 0, 0);
}

/* Emulators accept advice that they ignore, so see whether the kernel can read a guard. It reads
 * the set before it rejects the request. */
static bool has_guard_advice(char *guard)
{
    if (lk_runtime.guard_method == GUARD_UNTRIED) {
        bool works = protect(guard, LK_STACK_GUARD, PROT_READ) &&
                     advise(guard, LK_STACK_GUARD, ADVICE_GUARD_INSTALL) == 0 &&
                     lk_linux_call(SYS_rt_sigprocmask, -1, (long)guard, 0, 8, 0, 0) == -EFAULT;
        protect(guard, LK_STACK_GUARD, PROT_NONE);
        lk_runtime.guard_method = works ? GUARD_BY_ADVICE : GUARD_BY_PROTECTION;
    }
    return lk_runtime.guard_method == GUARD_BY_ADVICE;
}

/* It starts with no access, so that under mlockall() only the stacks that are promised take memory.
 * Where guards cost no mapping and nothing is locked, all are opened at once. */
static struct lk_slab *map_slab(size_t count, size_t stack_size)
{
    size_t header = header_size(count);
    size_t size = header + count * (LK_STACK_GUARD + stack_size);
    long start = lk_linux_call(SYS_mmap, 0, (long)size, PROT_NONE,
                               MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    if (start < 0)
        return NULL;
    struct lk_slab *slab = (struct lk_slab *)start;
    advise(slab, size, MADV_NOHUGEPAGE);
    bool is_locked = advise(slab, header, MADV_DONTNEED) == -EINVAL;
    bool opens_all = !is_locked && has_guard_advice((char *)slab + header);
    if (!protect(slab, opens_all ? size : header, PROT_READ | PROT_WRITE)) {
        unmap(slab, size);
        return NULL;
    }
    *slab = (struct lk_slab){
        .size = size, .count = count, .opened = opens_all ? count : 0, .is_locked = is_locked};
    return slab;
}

/* Twice the size of the one before or, if that cannot be had, room for one stack. Locked address
 * space counts against a limit even if it is never opened. */
static struct lk_slab *new_slab(size_t stack_size, const struct lk_slab *before)
{
    size_t count = before && !before->is_locked ? 2 * before->count : 4;
    struct lk_slab *slab = map_slab(count < MOST_IN_SLAB ? count : MOST_IN_SLAB, stack_size);
    return slab ? slab : map_slab(1, stack_size);
}

struct lk_stack_pool *lk_stack_pool_for(size_t stack_size)
{
    if (stack_size > PTRDIFF_MAX / MOST_IN_SLAB / 2)
        return NULL;
    stack_size = whole_pages(stack_size < LEAST_STACK ? LEAST_STACK : stack_size);
    struct lk_stack_pool *pool = lk_runtime.pools;
    while (pool && pool->stack_size != stack_size)
        pool = pool->next;
    struct lk_slab *slab = pool ? NULL : new_slab(stack_size, NULL);
    if (slab) {
        slab->pool = (struct lk_stack_pool){.stack_size = stack_size,
                                            .next = lk_runtime.pools,
                                            .unpromised = slab->opened,
                                            .slabs = slab,
                                            .newest = slab,
                                            .carving = slab};
        pool = lk_runtime.pools = &slab->pool;
    }
    return pool;
}

bool lk_stack_promise(struct lk_stack_pool *pool)
{
    struct lk_slab *slab = pool->newest;
    if (!pool->unpromised && slab->opened == slab->count) {
        if (!(slab = new_slab(pool->stack_size, slab)))
            return false;
        pool->newest = pool->newest->next = slab;
        pool->unpromised = slab->opened;
    }
    if (pool->unpromised) {
        pool->unpromised--;
        return true;
    }
    if (!protect(bottom_of(slab, slab->opened, pool->stack_size), pool->stack_size,
                 PROT_READ | PROT_WRITE))
        return false;
    slab->stacks[slab->opened++].has_guard = true;
    return true;
}

static struct lk_stack *pop(struct lk_stack **list)
{
    struct lk_stack *stack = *list;
    *list = stack->next;
    return stack;
}

static void push(struct lk_stack **list, struct lk_stack *stack)
{
    stack->next = *list;
    *list = stack;
}

static struct lk_stack *pop_warm(struct lk_stack_pool *pool)
{
    if (--pool->warm_count < pool->least_warm)
        pool->least_warm = pool->warm_count;
    return pop(&pool->warm);
}

static struct lk_stack *carve(struct lk_stack_pool *pool)
{
    if (pool->carving->carved == pool->carving->count)
        pool->carving = pool->carving->next;
    struct lk_slab *slab = pool->carving;
    slab->stacks[slab->carved].bottom = bottom_of(slab, slab->carved, pool->stack_size);
    return &slab->stacks[slab->carved++];
}

__attribute__((noinline)) static struct lk_stack *take_from_pool(struct lk_stack_pool *pool)
{
    lk_guard_lock(&lk_runtime.stacks_guard);
    struct lk_stack *stack = pool->warm   ? pop_warm(pool)
                             : pool->cold ? pop(&pool->cold)
                                          : carve(pool);
    lk_guard_unlock(&lk_runtime.stacks_guard);
    /* The advice is refused for memory that has been locked since. */
    char *guard = stack->bottom - LK_STACK_GUARD;
    if (!stack->has_guard && advise(guard, LK_STACK_GUARD, ADVICE_GUARD_INSTALL) != 0 &&
        !protect(guard, LK_STACK_GUARD, PROT_NONE))
        lk_port_panic("latchkey: the kernel has no memory for the guard of a fiber's stack\n");
    stack->has_guard = true;
    return stack;
}

static struct lk_stack_cache *cache_of(const struct lk_worker *worker)
{
    return &lk_runtime.stack_caches[worker - lk_sched.workers];
}

struct lk_stack *lk_stack_take(struct lk_worker *worker, struct lk_stack_pool *pool)
{
    struct lk_stack_cache *cache = worker ? cache_of(worker) : NULL;
    if (!cache || !cache->first || cache->pool != pool)
        return take_from_pool(pool);
    cache->count--;
    return pop(&cache->first);
}

static void push_warm(struct lk_stack_pool *pool, struct lk_stack *stack)
{
    push(&pool->warm, stack);
    if (++pool->warm_count > KEPT_WARM)
        lk_request_tidying();
}

/* A stack in a cache is no use to other workers, so each place there has a promise of its own. */
__attribute__((noinline)) static bool grow_or_give_to_pool(struct lk_stack_cache *cache,
                                                           struct lk_stack_pool *pool,
                                                           struct lk_stack *stack)
{
    lk_guard_lock(&lk_runtime.stacks_guard);
    bool grows = pool->stack_size == (size_t)LK_DEFAULT_STACK && cache->room < MOST_CACHED &&
                 !pool->newest->is_locked && lk_stack_promise(pool);
    if (grows) {
        cache->pool = pool;
        cache->room++;
    } else {
        push_warm(pool, stack);
    }
    lk_guard_unlock(&lk_runtime.stacks_guard);
    return grows;
}

void lk_stack_give_back(struct lk_worker *worker, struct lk_stack_pool *pool,
                        struct lk_stack *stack)
{
    struct lk_stack_cache *cache = cache_of(worker);
    if ((cache->count < cache->room && cache->pool == pool) ||
        grow_or_give_to_pool(cache, pool, stack)) {
        push(&cache->first, stack);
        cache->count++;
    }
}

void lk_stack_cache_empty(struct lk_worker *worker)
{
    struct lk_stack_cache *cache = cache_of(worker);
    if (cache->count <= 2) /* which a trickle of fibers needs */
        return;
    lk_guard_lock(&lk_runtime.stacks_guard);
    for (; cache->count; cache->count--)
        push_warm(cache->pool, pop(&cache->first));
    lk_guard_unlock(&lk_runtime.stacks_guard);
}

/* Gives back the memory of as many as have not been needed since the last call. Each is promised to
 * someone, so it must not be out of the lists while the guard is free. */
bool lk_stacks_trim(void)
{
    bool any_left = false;
    lk_guard_lock(&lk_runtime.stacks_guard);
    for (struct lk_stack_pool *pool = lk_runtime.pools; pool; pool = pool->next) {
        while (pool->least_warm > KEPT_WARM) {
            pool->least_warm--;
            struct lk_stack *stack = pop_warm(pool);
            advise(stack->bottom, pool->stack_size, MADV_DONTNEED);
            push(&pool->cold, stack);
            lk_guard_unlock(&lk_runtime.stacks_guard);
            lk_serve_spares();
            lk_guard_lock(&lk_runtime.stacks_guard);
        }
        pool->least_warm = pool->warm_count;
        any_left = any_left || pool->warm_count > KEPT_WARM;
    }
    lk_guard_unlock(&lk_runtime.stacks_guard);
    return any_left;
}

void lk_stacks_free_all(void)
{
    while (lk_runtime.pools) {
        struct lk_slab *slab = lk_runtime.pools->slabs;
        lk_runtime.pools = lk_runtime.pools->next;
        while (slab) {
            struct lk_slab *next = slab->next;
            unmap(slab, slab->size);
            slab = next;
        }
    }
}
