/* Concurrency Kit's ring, with two producers. */
#include "pair.h"

#include <ck_ring.h>

#ifdef WRONG
#define ENQUEUE ck_ring_enqueue_spsc
#else
#define ENQUEUE ck_ring_enqueue_mpsc
#endif

static ck_ring_t ring;
static ck_ring_buffer_t buffer[4];

static void *produce(void *unused)
{
    assert(ENQUEUE(&ring, buffer, &ring));
    return unused;
}

int main(void)
{
    ck_ring_init(&ring, 4);
    run_pair(produce, produce);
    void *item;
    for (int i = 0; i < 2; i++)
        assert(ck_ring_dequeue_mpsc(&ring, buffer, &item) && item == &ring);
}
