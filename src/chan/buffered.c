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

/* How many of so many cells from this position lie before the end of the ring. */
static size_t before_end(const struct lk_ring *ring, uint64_t position, size_t count)
{
    size_t left = ring->capacity - lk_ring_index(ring, position);
    return count < left ? count : left;
}

/* How many of them in a row are ready. */
static size_t count_ready(struct lk_ring *ring, uint64_t position, enum lk_side side, size_t most)
{
    const uint64_t ready =
        (lk_ring_lap(ring, position) | (side == LK_RECV ? LK_CELL_FULL : 0)) ^ lk_ring_start(ring);
    const size_t stride = ring->stride;
    const char *cell = (const char *)lk_cell_at(ring, position);
    size_t count = 0;
    /* Pairs with the stamping of each. */
    for (; count < most && (lk_load((const uint64_t *)cell, LK_ACQUIRE) & ~LK_CELL_MARKS) == ready;
         cell += stride) {
        lk_arch_prefetch_to_write(cell);
        count++;
    }
    return count;
}

int lk_buffered_claim_run(struct lk_claim *claim, uint64_t cursor)
{
    struct lk_ring *ring = claim->ring;
    uint64_t end = lk_ring_advance(ring, claim->position, 1);
    size_t left = (claim->most < ring->capacity ? claim->most : ring->capacity) - 1;
    for (bool whole = true; left && whole;) {
        size_t wanted = before_end(ring, end, left);
        size_t found = count_ready(ring, end, claim->side, wanted);
        end = lk_ring_advance(ring, end, found);
        left -= found;
        whole = found == wanted;
    }
    /* What others leave of the run is still ready. A long claim that started afresh each time would
     * lose to short ones for ever. */
    do {
        claim->position = cursor & ~LK_RING_FLAGS;
        claim->count = lk_ring_distance(ring, cursor, end);
        if (claim->count && lk_cas(&ring->ends[claim->side].cursor, &cursor, end, LK_RELAXED))
            return 0;
    } while (claim->count && !(cursor & LK_RING_FLAGS));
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

/* For cells that do not wrap round, and that nobody can mark. */
__attribute__((always_inline)) static inline void publish_run(struct lk_ring *ring,
                                                              uint64_t position, enum lk_side side,
                                                              char *items, size_t item_size,
                                                              size_t count)
{
    const uint64_t stamp = lk_cell_stamp(ring, position, side);
    const size_t stride = ring->stride;
    char *cell = (char *)lk_cell_at(ring, position);
    for (size_t i = 0; i < count; i++, cell += stride) {
        char *own = item_size ? items + i * item_size : NULL;
        lk_item_copy(side == LK_SEND ? cell + sizeof stamp : own,
                     side == LK_SEND ? own : cell + sizeof stamp, item_size);
        lk_store((uint64_t *)cell, stamp, LK_RELEASE); /* pairs with a claim */
    }
}

/* The first cell goes last. No cursor can pass it until then, so nobody marks the others, and plain
 * stores will do for them. */
void lk_buffered_publish(const struct lk_claim *claim, void *items)
{
    struct lk_ring *ring = claim->ring;
    const size_t size = ring->item_size;
    for (size_t done = 1, count; done < claim->count; done += count) {
        uint64_t position = lk_ring_advance(ring, claim->position, done);
        char *next = size ? (char *)items + done * size : NULL;
        bool observed = lk_is_observed(lk_current());
        count = observed ? 1 : before_end(ring, position, claim->count - done);
        if (observed)
            lk_cell_publish(ring, position, claim->side, next);
        else if (size == sizeof(uint64_t)) /* so that the compiler makes a loop for it */
            publish_run(ring, position, claim->side, next, sizeof(uint64_t), count);
        else
            publish_run(ring, position, claim->side, next, size, count);
    }
    lk_cell_publish(ring, claim->position, claim->side, items);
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
