/* Stacks and places. The unwinder is a private copy of the compiler's, which reads .eh_frame. */
#include "watch/inside.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <link.h>
#include <string.h>
#include <unistd.h>
#include <unwind.h>

/* A task may unwind FIRST_CREDIT times, and then once in every PRICE operations. */
enum { SETS = 32, WAYS = 8, HINTS = 64, FIRST_CREDIT = 2000, PRICE = 512 };

/* A stack, and where each of its return addresses lay. If they all lie there still, so does it. */
struct known_stack {
    uint32_t depth;
    watch_ref ref;
    uint32_t heights[WATCH_DEPTH]; /* above the frame of the operation */
    uintptr_t returns[WATCH_DEPTH];
};

struct watch_stack_cache {
    int64_t debt;
    uint32_t used;
    uint32_t turn;

    /* Where the second return address lay, for a site and frame. Adding it to the key spreads the
     * callers of a wrapper over the sets. */
    struct hint {
        uint64_t key;
        uint32_t height;
    } hints[HINTS];

    struct way {
        uint64_t key;
        struct known_stack *stack;
    } sets[SETS][WAYS];
    struct known_stack stacks[SETS * WAYS]; /* used in order, so that few pages are touched */
};

const size_t watch_stack_cache_size = sizeof(struct watch_stack_cache);

static char program[PATH_MAX];

void watch_find_program(void)
{
    if (readlink("/proc/self/exe", program, sizeof program - 1) < 0)
        strcpy(program, "?");
}

static uint64_t module_number(const char *path)
{
    size_t length = strlen(path);
    uint64_t hash = length;
    for (size_t i = length > 16 ? length - 16 : 0; i < length; i++)
        hash = watch_hash(hash, (unsigned char)path[i]);
    watch_ref ours = 0;
    for (size_t i = 0; i < WATCH_MODULES; i++) {
        uint64_t number = 1 + (hash + i) % (WATCH_MODULES - 1);
        watch_ref ref = watch_first(&watch_region->modules[number]);
        if (!ref) {
            if (!ours && !(ours = watch_allocate(length + 1)))
                return 0;
            memcpy(watch_at(ours), path, length + 1);
            if (__atomic_compare_exchange_n(&watch_region->modules[number], &ref, ours, false,
                                            __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
                return number;
        }
        if (strcmp(watch_at(ref), path) == 0)
            return number;
    }
    watch_limit(WATCH_LIMIT_MODULES);
    return 0;
}

/* Apart, so that only dlopen("./x.so") needs this much of a fiber's stack. */
__attribute__((noinline)) static uint64_t relative_module_number(const char *name)
{
    char path[PATH_MAX];
    int saved = errno;
    bool whole = getcwd(path, sizeof path) && strlen(path) + strlen(name) + 2 <= sizeof path;
    errno = saved;
    if (whole)
        memcpy(stpcpy(path + strlen(path), "/"), name, strlen(name) + 1);
    return module_number(whole ? path : name);
}

static const struct link_map *module_at(uintptr_t address)
{
#if __GLIBC_PREREQ(2, 35)
    struct dl_find_object found; /* this takes no lock */
    return _dl_find_object((void *)address, &found) == 0 ? found.dlfo_link_map : NULL;
#else
    Dl_info info;
    void *map = NULL;
    return dladdr1((void *)address, &info, &map, RTLD_DL_LINKMAP) ? map : NULL;
#endif
}

watch_place watch_place_of(uintptr_t address)
{
    const struct link_map *map = module_at(address);
    if (!map)
        return address;
    const char *name = map->l_name[0] ? map->l_name : program;
    uint64_t number = name[0] == '/' ? module_number(name) : relative_module_number(name);
    return number ? number << WATCH_MODULE_SHIFT | (address - map->l_addr) : address;
}

static watch_ref record(const uintptr_t *returns, size_t depth, bool native)
{
    watch_place frames[WATCH_DEPTH];
    uint64_t hash = depth;
    for (size_t i = 0; i < depth; i++) {
        frames[i] = watch_place_of(returns[i] - 1);
        hash = watch_hash(hash, frames[i]);
    }
    size_t size = depth * sizeof *frames;
    watch_ref *chain = &watch_region->stacks[hash % WATCH_STACK_CHAINS];
    struct watch_stack *stack;
    for (watch_ref ref = watch_first(chain); ref; ref = stack->next) {
        stack = watch_at(ref);
        if (stack->depth == depth && memcmp(stack->frames, frames, size) == 0)
            return ref;
    }
    watch_ref ref = watch_allocate(sizeof *stack + size);
    if (ref) {
        stack = watch_at(ref);
        stack->depth = (uint16_t)depth;
        stack->native = native;
        memcpy(stack->frames, frames, size);
        watch_publish(chain, ref);
    }
    return ref;
}

watch_ref watch_stack_of_site(uintptr_t site)
{
    return record(&site, 1, false);
}

struct walk {
    struct known_stack *stack;
    uintptr_t frame;
    bool ordinary; /* every return address is where a call put it */
};

static uintptr_t return_at(uintptr_t frame)
{
    return ((const uintptr_t *)frame)[-1];
}

static _Unwind_Reason_Code visit(struct _Unwind_Context *context, void *arg)
{
    struct walk *walk = arg;
    struct known_stack *stack = walk->stack;
    int interrupted = 0;
    uintptr_t address = _Unwind_GetIPInfo(context, &interrupted);
    uintptr_t frame = _Unwind_GetCFA(context);
    if (!address)
        return _URC_END_OF_STACK;
    if (!stack->depth && frame < walk->frame)
        return _URC_NO_REASON; /* one of ours */
    if (interrupted || frame - walk->frame > UINT32_MAX || return_at(frame) != address)
        walk->ordinary = false;
    stack->heights[stack->depth] = (uint32_t)(frame - walk->frame);
    stack->returns[stack->depth++] = address + (interrupted != 0);
    return stack->depth < WATCH_DEPTH ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static uint64_t key_of(const struct watch_op *op)
{
    return watch_hash(op->site << 17, op->frame) | 1;
}

static struct hint *hint_for(struct watch_stack_cache *cache, uint64_t key)
{
    return &cache->hints[(key >> 32) % HINTS];
}

__attribute__((noinline)) static watch_ref unwind(struct watch_stack_cache *cache, struct way *set,
                                                  uint64_t key, const struct watch_op *op)
{
    struct way *way = set;
    while (way < set + WAYS && way->stack)
        way++;
    if (way < set + WAYS)
        way->stack = &cache->stacks[cache->used++];
    else
        way = &set[watch_hash(1, cache->turn++) % WAYS];

    struct known_stack *stack = way->stack;
    struct walk walk = {stack, op->frame, true};
    stack->depth = 0;
    _Unwind_Backtrace(visit, &walk);
    way->key = walk.ordinary && stack->depth ? key : 0;
    if (walk.ordinary && stack->depth > 1)
        *hint_for(cache, key_of(op)) = (struct hint){key_of(op), stack->heights[1]};
    stack->ref = stack->depth ? record(stack->returns, stack->depth, op->kind == WATCH_NATIVE)
                              : watch_stack_of_site(op->site);
    return stack->ref;
}

uint64_t watch_stack_key(struct watch_task *task, const struct watch_op *op)
{
    uint64_t key = key_of(op);
    const struct hint *hint = hint_for(task->stacks, key);
    return hint->key == key ? watch_hash(key, return_at(op->frame + hint->height)) | 1 : key;
}

static inline watch_ref find(struct watch_task *task, const struct watch_op *op, bool thrifty)
{
    struct watch_stack_cache *cache = task->stacks;
    uint64_t key = watch_stack_key(task, op);
    struct way *set = cache->sets[(key >> 32) % SETS];
    for (const struct way *way = set; way < set + WAYS; way++) {
        if (way->key != key)
            continue;
        const struct known_stack *stack = way->stack;
        uint32_t same = 0;
        while (same < stack->depth &&
               return_at(op->frame + stack->heights[same]) == stack->returns[same])
            same++;
        if (same == stack->depth)
            return stack->ref;
    }
    if (thrifty && cache->debt > (int64_t)FIRST_CREDIT * PRICE)
        return 0;
    cache->debt += thrifty ? PRICE : 0;
    return unwind(cache, set, key, op);
}

watch_ref watch_stack(struct watch_task *task, const struct watch_op *op)
{
    return find(task, op, false);
}

watch_ref watch_stack_if_cheap(struct watch_task *task, const struct watch_op *op)
{
    task->stacks->debt -= task->stacks->debt > 0;
    return find(task, op, true);
}
