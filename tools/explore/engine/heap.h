/* The program's heap. Each thread allocates from a range of its own, so addresses do not depend on
 * the schedule, and nothing is reused within an execution. */
#ifndef EXPLORE_HEAP_H
#define EXPLORE_HEAP_H

#include "engine/engine.h"

struct block {
    uintptr_t start;
    size_t size;
    const char *role; /* for a block that the explorer made, such as thread-local storage */
    uint32_t made_by;
    bool freed;
    uint32_t freed_by;
    struct line *made; /* only while tracing */
    struct line *ended;
};

void heap_reset(void);

/* NULL if it is too large. The memory is filled with a pattern. */
void *heap_allocate(size_t size, size_t alignment, const char *role);
void *heap_allocate_zeroed(size_t size, size_t alignment);
void heap_free(void *memory);

/* The block that holds the address or is nearest before it, if it is in the heap. */
struct block *heap_find(uintptr_t address);

/* Reports an access outside every live block. */
void heap_check(uintptr_t address, size_t size, const char *verb);

#endif
