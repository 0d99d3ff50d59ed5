/* The memory that lkey shares with every process of a watched program. Everything is written here
 * as it happens, so it outlasts whatever ends them. Each maps it at another address, and may die at
 * any instruction: records are linked by offset, and published by one store, under no lock. */
#ifndef WATCH_REGION_H
#define WATCH_REGION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* "KEY:PATH". The key, in hexadecimal, tells the region from a later file at the same path. */
#define WATCH_VARIABLE "LKEY_WATCH"

/* An offset into the region, or 0 for none. */
typedef uint32_t watch_ref;

/* An address that means the same in every process: a module's number above the address in its file.
 * Module 0 is the heap, the stacks and generated code, where the address is the process's own. */
typedef uint64_t watch_place;

enum {
    WATCH_MODULE_SHIFT = 48,
    WATCH_MODULES = 4096,
    WATCH_STACK_CHAINS = 1 << 14,
    WATCH_DEPTH = 32,
    WATCH_NAME_SIZE = 48,
    WATCH_ALIGNMENT = 16
};

/* What ran out, or was in the way. A tool numbers its own bits from WATCH_LIMIT_TOOL. */
enum {
    WATCH_LIMIT_REGION = 1,
    WATCH_LIMIT_MODULES = 2,
    WATCH_LIMIT_MEMORY = 4,
    WATCH_LIMIT_TOOL = 16
};

/* Equal stacks have equal references, unless two threads record one at the same moment. */
struct watch_stack {
    watch_ref next;
    uint16_t depth;
    bool native;          /* it starts inside Latchkey */
    watch_place frames[]; /* within each call instruction, innermost first */
};

/* One for each fork and exec that goes on to use a lock. */
struct watch_process {
    watch_ref next;
    int32_t pid;
    char name[WATCH_NAME_SIZE];
};

/* A call of exec or posix_spawn. If the program is watched, a later watch_process has its id. */
struct watch_start {
    watch_ref next;
    int32_t pid; /* 0 if the call has failed; for an unwatched shell, minus its parent's */
    char name[WATCH_NAME_SIZE];
};

struct watch_region {
    uint64_t key;
    uint64_t size;
    uint64_t used;
    uint32_t limits;
    uint32_t attached; /* how many program images have found the region */
    watch_ref root;    /* the tool's own header */
    watch_ref processes;
    watch_ref starts;
    uint32_t threads;                 /* ever */
    watch_ref modules[WATCH_MODULES]; /* their paths, placed by hash */
    watch_ref stacks[WATCH_STACK_CHAINS];
};

extern struct watch_region *watch_region;

static inline void *watch_at(watch_ref ref)
{
    return (char *)watch_region + ref;
}

static inline void *watch_root(void)
{
    return watch_at(watch_region->root);
}

static inline void watch_limit(uint32_t limit)
{
    __atomic_fetch_or(&watch_region->limits, limit, __ATOMIC_RELAXED);
}

/* Zeroed, and never freed. If the region is full, notes that and returns 0. */
static inline watch_ref watch_allocate(size_t size)
{
    size = (size + WATCH_ALIGNMENT - 1) & ~(size_t)(WATCH_ALIGNMENT - 1);
    uint64_t start = __atomic_fetch_add(&watch_region->used, size, __ATOMIC_RELAXED);
    if (start + size <= watch_region->size)
        return (watch_ref)start;
    watch_limit(WATCH_LIMIT_REGION);
    return 0;
}

/* Puts a finished record, whose first field is its link, at the front of a list. */
static inline void watch_publish(watch_ref *list, watch_ref record)
{
    watch_ref *next = watch_at(record);
    *next = __atomic_load_n(list, __ATOMIC_RELAXED);
    while (!__atomic_compare_exchange_n(list, next, record, true, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED)) {
    }
}

static inline watch_ref watch_first(const watch_ref *list)
{
    return __atomic_load_n(list, __ATOMIC_ACQUIRE);
}

/* Start from any constant. The high bits are the best mixed. */
static inline uint64_t watch_hash(uint64_t hash, uint64_t value)
{
    hash = (hash ^ value) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 32;
}

#endif
