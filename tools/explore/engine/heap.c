#include "engine/heap.h"
#include "common/fail.h"
#include "engine/shadow.h"
#include "engine/spin.h"
#include "engine/trace.h"

#include <string.h>
#include <sys/mman.h>

#define HEAP ((uintptr_t)0x200000000000)
#define RANGE ((uintptr_t)1 << 30)

enum { GAP = 32, PATTERN = 0xa5 };

static struct range {
    struct block *blocks;
    uint32_t count;
    uint32_t room; /* 0 until the range is mapped */
} ranges[MAX_THREADS];

void heap_reset(void)
{
    for (size_t id = 0; id < thread_room; id++)
        ranges[id].count = 0;
}

static void *take(size_t size, size_t alignment, const char *role)
{
    struct range *range = &ranges[self->id];
    uintptr_t base = HEAP + self->id * RANGE;
    const struct block *last = range->count ? &range->blocks[range->count - 1] : NULL;
    uintptr_t start = (last ? last->start + last->size : base) + GAP;
    alignment = alignment < 16 ? 16 : alignment;
    if (size > RANGE || alignment > RANGE)
        return NULL;
    start = (start + alignment - 1) & -alignment;
    if (start + size > base + RANGE)
        return NULL;

    if (!range->room)
        must_map(base, RANGE);
    range->blocks = grow(range->blocks, range->count, &range->room, sizeof *range->blocks);
    range->blocks[range->count++] = (struct block){
        .start = start, .size = size, .role = role, .made_by = self->id, .made = trace_here()};
    spin_effect(self);
    return (void *)start;
}

void *heap_allocate(size_t size, size_t alignment, const char *role)
{
    void *memory = take(size, alignment, role);
    return memory ? memset(memory, PATTERN, size) : NULL;
}

void *heap_allocate_zeroed(size_t size, size_t alignment)
{
    enum { LARGE = 1 << 20 }; /* and of whole pages, as those of mmap are */
    void *memory = take(size, alignment, NULL);
    if (memory && (size < LARGE || madvise(memory, size, MADV_DONTNEED) != 0))
        memset(memory, 0, size);
    return memory;
}

struct block *heap_find(uintptr_t address)
{
    uintptr_t id = (address - HEAP) / RANGE;
    if (id >= MAX_THREADS || !ranges[id].count)
        return NULL;
    struct block *low = ranges[id].blocks;
    for (uint32_t count = ranges[id].count; count > 1; count -= count / 2) {
        if (low[count / 2].start <= address)
            low += count / 2;
    }
    return low;
}

void heap_check(uintptr_t address, size_t size, const char *verb)
{
    const struct block *block = heap_find(address);
    if (!block)
        return;
    if (address < block->start || size > block->size || address - block->start > block->size - size)
        fault("heap overflow", "T%u %s %s, which has %zu bytes", self->id, verb,
              trace_name(address), block->size);
    if (block->freed) {
        result.other = block->ended;
        fault("use after free", "T%u %s %s, which T%u has freed", self->id, verb,
              trace_name(address), block->freed_by);
    }
}

void heap_free(void *memory)
{
    if (!memory)
        return;
    struct block *block = heap_find((uintptr_t)memory);
    if (!block || block->start != (uintptr_t)memory || block->role)
        fault("bad free", "T%u frees %s, which malloc did not return", self->id,
              trace_name((uintptr_t)memory));
    if (block->freed) {
        result.other = block->ended;
        fault("double free", "T%u frees %s, which T%u has freed", self->id,
              trace_name(block->start), block->freed_by);
    }
    shadow_free(block->start, block->size);
    block->freed = true;
    block->freed_by = self->id;
    block->ended = trace_action("frees", block->start);
    spin_effect(self);
}
