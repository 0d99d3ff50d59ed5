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

LK_TINY uint64_t *lk_cell_at(struct lk_ring *ring, uint64_t position)
{
    return (void *)(ring->data + lk_ring_index(ring, position) * ring->stride);
}

/* Negative until it is this side's turn at this position, zero during it, and positive after. */
LK_TINY int64_t lk_cell_progress(const struct lk_ring *ring, uint64_t stored, uint64_t position,
                                 enum lk_side side)
{
    uint64_t stamp = (stored ^ lk_ring_start(ring)) & ~LK_CELL_MARKS;
    return (int64_t)(stamp - (lk_ring_lap(ring, position) | (side == LK_RECV ? LK_CELL_FULL : 0)));
}

/* Whether this side, at this cursor, will never move another item. */
bool lk_buffered_ended(struct lk_ring *ring, uint64_t cursor, enum lk_side side);

/* Whether the cursor's flags let a claim go ahead. */
static inline bool lk_cursor_admits(uint64_t cursor, bool leads)
{
    return !(cursor & (leads ? LK_RING_CLOSED : LK_RING_CLOSED | LK_RESERVED));
}

/* For a claim whose first cell is ready: takes as many more as it can. */
int lk_buffered_claim_run(struct lk_claim *claim, uint64_t cursor);

__attribute__((always_inline)) static inline int lk_buffered_claim(struct lk_claim *claim,
                                                                   bool leads)
{
    struct lk_ring *ring = claim->ring;
    uint64_t cursor = lk_load(&ring->ends[claim->side].cursor, LK_RELAXED);
    uint64_t position = claim->position = cursor & ~LK_RING_FLAGS;
    int64_t progress = -1;
    if (LK_LIKELY(lk_cursor_admits(cursor, leads))) {
        /* Pairs with the stamping of the cell. */
        uint64_t stored = lk_load(lk_cell_at(ring, position), LK_ACQUIRE);
        progress = lk_cell_progress(ring, stored, position, claim->side);
    }
    if (LK_UNLIKELY(progress != 0))
        return progress > 0 ? EBUSY : lk_buffered_ended(ring, cursor, claim->side) ? EPIPE : EAGAIN;
    if (claim->most > 1)
        return lk_buffered_claim_run(claim, cursor);
    claim->count = 1;
    /* Relaxed: the cursor only shares out the cells, and their stamps order the items. */
    return lk_cas(&ring->ends[claim->side].cursor, &cursor, lk_ring_advance(ring, position, 1),
                  LK_RELAXED)
               ? 0
               : EBUSY;
}

void lk_buffered_wake(const void *ring, uint64_t marks);

/* The stamp that gives a cell to the other side. */
static inline uint64_t lk_cell_stamp(const struct lk_ring *ring, uint64_t position,
                                     enum lk_side side)
{
    uint64_t stamp = lk_ring_lap(ring, position) + (side == LK_SEND ? LK_CELL_FULL : ring->lap);
    return stamp ^ lk_ring_start(ring);
}

/* Copies one claimed item in or out, and stamps the cell. Only the address of the ring is used
 * after that. */
__attribute__((always_inline)) static inline void
lk_cell_publish(struct lk_ring *ring, uint64_t position, enum lk_side side, void *item)
{
    uint64_t *cell = lk_cell_at(ring, position);
    lk_observe_in_handler(LK_EVENT_RECEIVED, cell);
    lk_item_copy(side == LK_SEND ? cell + 1 : item, side == LK_SEND ? item : cell + 1,
                 ring->item_size);
    lk_observe_in_handler(LK_EVENT_SENDING, cell);
    uint64_t stamp = lk_cell_stamp(ring, position, side);
    uint64_t marks = lk_swap(cell, stamp, LK_RELEASE) & LK_CELL_MARKS;
    if (LK_UNLIKELY(marks))
        lk_buffered_wake(ring, marks);
}

/* Publishes all of a claim. */
void lk_buffered_publish(const struct lk_claim *claim, void *items);

/* Waits for receivers that have claimed an item and not yet copied it. */
void lk_buffered_settle(struct lk_ring *ring);

#endif
