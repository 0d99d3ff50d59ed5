/* Concurrency Kit's queue for many producers, which swaps 16 bytes at a time. */
#include "pair.h"

/* Or else, under clang-tidy, it would do without its assembly and so without this queue. */
#define CK_USE_CC_BUILTINS 0
#include <ck_fifo.h>
#include <stdlib.h>

static ck_fifo_mpmc_t fifo;
static ck_fifo_mpmc_entry_t *garbage;

static void *produce(void *unused)
{
    ck_fifo_mpmc_enqueue(&fifo, malloc(sizeof(ck_fifo_mpmc_entry_t)), &fifo);
    return unused; /* NOLINT(clang-analyzer-unix.Malloc): assembly has linked it */
}

static void *consume(void *unused)
{
    void *item;
    while (!ck_fifo_mpmc_dequeue(&fifo, &item, &garbage)) {
    }
    assert(item == &fifo);
#ifdef WRONG
    free(garbage); /* the producer may still be looking at it */
#endif
    return unused;
}

static void *produce_twice(void *unused)
{
    return produce(produce(unused));
}

static void *produce_and_consume(void *unused)
{
    return consume(produce(unused));
}

int main(void)
{
    ck_fifo_mpmc_init(&fifo, malloc(sizeof(ck_fifo_mpmc_entry_t)));
    run_pair(produce_twice, produce_and_consume);
}
