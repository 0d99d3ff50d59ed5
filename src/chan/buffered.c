#include "chan/buffered.h"

bool lk_buffered_ended(struct lk_ring *ring, uint64_t cursor, enum lk_side side)
{
    if (side == LK_SEND ? !(cursor & LK_RING_CLOSED) : !lk_load(&ring->closing, LK_RELAXED))
        return false;
    uint64_t tail = lk_load(&ring->ends[LK_SEND].cursor, LK_ACQUIRE); /* pairs with the close */
    if (!(tail & LK_RING_CLOSED) || ((tail ^ cursor) & ~LK_RING_FLAGS))
        return false;
    lk_observe_in_handler(LK_EVENT_RECEIVED, ring);
    return true;
}

static int claim_cells(struct lk_claim *claim, bool first)
{
    return lk_buffered_claim(claim, first);
}

/* The cursor cannot pass a cell whose turn has not come, so that cell's next change is the one to
 * wait for. A close wakes the first waiter whatever is marked. */
static bool mark(const struct lk_claim *claim)
{
    struct lk_ring *ring = claim->ring;
    uint64_t cursor = lk_load(&ring->ends[claim->side].cursor, LK_RELAXED);
    uint64_t *cell = lk_cell_at(ring, cursor);
    uint64_t stored = lk_load(cell, LK_RELAXED);
    return lk_cell_progress(ring, stored, cursor, claim->side) < 0 &&
           !lk_buffered_ended(ring, cursor, claim->side) &&
           lk_cas(cell, &stored, stored | LK_CELL_MARK(claim->side), LK_RELAXED);
}

const struct lk_ring_rules lk_buffered_rules = {claim_cells, mark};

void lk_buffered_wake(const void *ring, uint64_t marks)
{
    if (marks & LK_CELL_MARK(LK_SEND))
        lk_wake_first(ring, LK_QUEUE_SEND);
    if (marks & LK_CELL_MARK(LK_RECV))
        lk_wake_first(ring, LK_QUEUE_RECV);
}

void lk_buffered_publish(const struct lk_claim *claim, void *items)
{
    struct lk_ring *ring = claim->ring;
    uint64_t position = claim->position;
    for (size_t i = 0; i < claim->count; i++) {
        uint64_t next = lk_ring_advance(ring, position, 1);
        lk_cell_publish(ring, position, claim->side,
                        items ? (char *)items + i * ring->item_size : NULL);
        position = next;
    }
}

void lk_buffered_settle(struct lk_ring *ring)
{
    uint64_t head = lk_load(&ring->ends[LK_RECV].cursor, LK_RELAXED) & ~LK_RING_FLAGS;
    bool first_lap = lk_ring_lap(ring, head) == lk_ring_start(ring);
    uint64_t position = first_lap ? lk_ring_start(ring) : head - ring->lap;
    for (; position != head; position = lk_ring_advance(ring, position, 1)) {
        uint64_t *cell = lk_cell_at(ring, position);
        while (lk_cell_progress(ring, lk_load(cell, LK_ACQUIRE), position, LK_RECV) <= 0)
            lk_backoff_yield();
        lk_observe_in_handler(LK_EVENT_RECEIVED, cell);
    }
}
