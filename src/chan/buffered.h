/* A buffered channel's ring, after Vyukov's bounded queue. Each cell starts with a stamp that says
 * whose turn it is, so the two ends never read each other's cursor until the channel closes.
 *
 * A stamp is a lap, LK_CELL_FULL once that lap's item is in, and a mark for each side whose first
 * waiter must be woken at the next change. It is stored exclusive-ored with the first lap, so that
 * zeroed memory is an empty ring. */
#ifndef LK_CHAN_BUFFERED_H
#define LK_CHAN_BUFFERED_H

#include "chan/ring.h"

#define LK_CELL_MARK(side) (UINT64_C(1) << (side))
#define LK_CELL_MARKS UINT64_C(3)
#define LK_CELL_FULL UINT64_C(4)

extern const struct lk_ring_rules lk_buffered_rules;

static inline uint64_t *lk_cell_at(struct lk_ring *ring, uint64_t position)
{
    return (void *)(ring->data + lk_ring_index(ring, position) * ring->stride);
}

/* Negative until it is this side's turn at this position, zero during it, and positive after. */
static inline int64_t lk_cell_progress(const struct lk_ring *ring, uint64_t stored,
                                       uint64_t position, enum lk_side side)
{
    uint64_t stamp = (stored ^ lk_ring_start(ring)) & ~LK_CELL_MARKS;
    return (int64_t)(stamp - (lk_ring_lap(ring, position) | (side == LK_RECV ? LK_CELL_FULL : 0)));
}

/* Whether this side, at this cursor, will never move another item. */
bool lk_buffered_ended(struct lk_ring *ring, uint64_t cursor, enum lk_side side);

/* For a claim up to `end` that has found the cursor moved. */
int lk_buffered_claim_rest(struct lk_claim *claim, uint64_t cursor, uint64_t end);

__attribute__((always_inline)) static inline int lk_buffered_claim(struct lk_claim *claim,
                                                                   bool leads)
{
    struct lk_ring *ring = claim->ring;
    uint64_t cursor = lk_load(&ring->ends[claim->side].cursor, LK_RELAXED);
    uint64_t position = claim->position = cursor & ~LK_RING_FLAGS;
    int64_t progress = -1;
    claim->count = 0;
    if (LK_LIKELY(position == cursor) ||
        !((cursor & LK_RING_CLOSED) || (!leads && (cursor & LK_RESERVED)))) {
        do {
            /* Pairs with the swap in lk_cell_publish(). */
            uint64_t stored = lk_load(lk_cell_at(ring, position), LK_ACQUIRE);
            progress = lk_cell_progress(ring, stored, position, claim->side);
            if (progress != 0)
                break;
            position = lk_ring_advance(ring, position, 1);
        } while (++claim->count < claim->most);
    }
    if (LK_UNLIKELY(claim->count == 0) && progress < 0)
        return lk_buffered_ended(ring, cursor, claim->side) ? EPIPE : EAGAIN;
    /* Relaxed: the cursor only shares out the cells, and their stamps order the items. */
    if (LK_UNLIKELY(!claim->count))
        return EBUSY;
    if (LK_LIKELY(lk_cas(&ring->ends[claim->side].cursor, &cursor, position, LK_RELAXED)))
        return 0;
    return claim->most > 1 ? lk_buffered_claim_rest(claim, cursor, position) : EBUSY;
}

void lk_buffered_wake(const void *ring, uint64_t marks);

/* Copies one claimed item in or out. Returns the stamp that gives the cell to the other side. */
__attribute__((always_inline)) static inline uint64_t lk_cell_copy(const struct lk_ring *ring,
                                                                   uint64_t *cell,
                                                                   uint64_t position,
                                                                   enum lk_side side, void *item)
{
    void *to = side == LK_SEND ? cell + 1 : item;
    const void *from = side == LK_SEND ? item : cell + 1;
    lk_item_copy(to, from, ring->item_size);
    uint64_t stamp = lk_ring_lap(ring, position) + (side == LK_SEND ? LK_CELL_FULL : ring->lap);
    return stamp ^ lk_ring_start(ring);
}

/* Copies the item and stamps the cell. Only the address of the ring is used after that. */
__attribute__((always_inline)) static inline void
lk_cell_publish(struct lk_ring *ring, uint64_t position, enum lk_side side, void *item)
{
    uint64_t *cell = lk_cell_at(ring, position);
    lk_observe_in_handler(LK_EVENT_RECEIVED, cell);
    uint64_t stamp = lk_cell_copy(ring, cell, position, side, item);
    lk_observe_in_handler(LK_EVENT_SENDING, cell);
    uint64_t marks = lk_swap(cell, stamp, LK_RELEASE) & LK_CELL_MARKS;
    if (LK_UNLIKELY(marks))
        lk_buffered_wake(ring, marks);
}

/* Publishes all of a claim. */
void lk_buffered_publish(const struct lk_claim *claim, void *items);

/* Waits for receivers that have claimed an item and not yet copied it. */
void lk_buffered_settle(struct lk_ring *ring);

#endif
