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

/* What others have left of the stretch is still ready, and is not looked through again. A long
 * claim that started afresh each time would lose to short ones for ever. */
int lk_buffered_claim_rest(struct lk_claim *claim, uint64_t cursor, uint64_t end)
{
    struct lk_ring *ring = claim->ring;
    while (!(cursor & LK_RING_FLAGS) && (claim->count = lk_ring_distance(ring, cursor, end))) {
        claim->position = cursor;
        if (lk_cas(&ring->ends[claim->side].cursor, &cursor, end, LK_RELAXED))
            return 0;
    }
    return EBUSY;
}

static int claim_cells(struct lk_claim *claim, bool leads)
{
    return lk_buffered_claim(claim, leads);
}

/* The cursor cannot pass a cell whose turn has not come, so that cell's next change is the one to
 * wait for. A close wakes everyone whatever is marked. */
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

static unsigned admits(const struct lk_claim *claim)
{
    enum { MOST = 4 };
    struct lk_ring *ring = claim->ring;
    uint64_t position = lk_load(&ring->ends[claim->side].cursor, LK_RELAXED) & ~LK_RING_FLAGS;
    unsigned count = 1;
    for (; count < MOST && claim->most < ring->capacity; count++) {
        position = lk_ring_advance(ring, position, claim->most);
        uint64_t stored = lk_load(lk_cell_at(ring, position), LK_RELAXED);
        if (lk_cell_progress(ring, stored, position, claim->side) != 0)
            break;
    }
    return count;
}

const struct lk_ring_rules lk_buffered_rules = {claim_cells, mark, admits};

void lk_buffered_wake(const void *ring, uint64_t marks)
{
    if (marks & LK_CELL_MARK(LK_SEND))
        lk_wake_first(ring, LK_QUEUE_SEND);
    if (marks & LK_CELL_MARK(LK_RECV))
        lk_wake_first(ring, LK_QUEUE_RECV);
}

/* The first cell goes last. No cursor can pass it until then, so nobody marks the others, and plain
 * stores will do for them. */
void lk_buffered_publish(const struct lk_claim *claim, void *items)
{
    struct lk_ring *ring = claim->ring;
    const enum lk_side side = claim->side;
    const bool observed = claim->count > 1 && lk_current()->observed;
    uint64_t position = claim->position;
    char *item = items;
    for (size_t left = claim->count - 1; left; left--) {
        position = lk_ring_advance(ring, position, 1);
        item = item ? item + ring->item_size : NULL;
        uint64_t *cell = lk_cell_at(ring, position);
        if (LK_UNLIKELY(observed))
            lk_cell_publish(ring, position, side, item);
        else /* pairs with the load in lk_buffered_claim() */
            lk_store(cell, lk_cell_copy(ring, cell, position, side, item), LK_RELEASE);
    }
    lk_cell_publish(ring, claim->position, side, items);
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
