/* A pool of two blocks, of which one is free and one in use. */
#ifndef BROKEN_LISTS_H
#define BROKEN_LISTS_H

#include "pair.h"

struct block {
    struct block *next;
};

static struct block blocks[2];
static struct block *free_list = &blocks[0];
static struct block *used_list = &blocks[1];

static inline struct block *pop(struct block **list)
{
    struct block *first = *list;
    *list = first->next;
    return first;
}

static inline void push(struct block **list, struct block *block)
{
    block->next = *list;
    *list = block;
}

static void *allocate(void *unused);
static void *release(void *unused);

/* One block moves each way, so each list must end with one. */
static inline void allocate_and_release(void)
{
    run_both(allocate, release);
    assert(free_list && !free_list->next);
    assert(used_list && !used_list->next);
}

#endif
