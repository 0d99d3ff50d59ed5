/* A buffered channel's ring, after Vyukov's bounded queue. Each slot starts with a stamp that says
 * whose turn it is, so the two ends never read each other's cursor until the channel closes.
 *
 * A stamp is a lap, LK_SLOT_FULL once that lap's item is in, and a mark for each side whose first
 * waiter must be called at the next change. It is stored exclusive-ored with the first lap, so that
 * zeroed memory is an empty ring. */
#ifndef LK_CHAN_BUFFERED_H
#define LK_CHAN_BUFFERED_H

#include "chan/ring.h"

#define LK_SLOT_MARK(side) (UINT64_C(1) << (side))
#define LK_SLOT_MARKS UINT64_C(3)
#define LK_SLOT_FULL UINT64_C(4)

extern const struct lk_flow_rules lk_slots_rules;

static inline uint64_t *lk_slot_at(struct lk_flow *flow, uint64_t position)
{
    return (void *)(flow->ring + lk_flow_index(flow, position) * flow->stride);
}

/* Negative until it is this side's turn at this position, zero during it, and positive after. */
static inline int64_t lk_slot_progress(const struct lk_flow *flow, uint64_t stored,
                                       uint64_t position, enum lk_side side)
{
    uint64_t stamp = (stored ^ lk_flow_start(flow)) & ~LK_SLOT_MARKS;
    return (int64_t)(stamp - (lk_flow_lap(flow, position) | (side == LK_RECV ? LK_SLOT_FULL : 0)));
}

/* Whether this side, at this cursor, will never move another item. */
bool lk_slots_ended(struct lk_flow *flow, uint64_t cursor, enum lk_side side);

__attribute__((always_inline)) static inline int lk_slots_claim(struct lk_claim *claim, bool first)
{
    struct lk_flow *flow = claim->flow;
    uint64_t cursor = lk_load(&flow->ends[claim->side].cursor, LK_RELAXED);
    uint64_t position = claim->position = cursor & ~LK_FLOW_FLAGS;
    int64_t progress = -1;
    claim->count = 0;
    if (LK_LIKELY(position == cursor) ||
        !((cursor & LK_FLOW_CLOSED) || (!first && lk_reserved(cursor)))) {
        do {
            /* Pairs with the swap in lk_slot_publish(). */
            uint64_t stored = lk_load(lk_slot_at(flow, position), LK_ACQUIRE);
            progress = lk_slot_progress(flow, stored, position, claim->side);
            if (progress != 0)
                break;
            position = lk_flow_advance(flow, position, 1);
        } while (++claim->count < claim->most);
    }
    if (LK_UNLIKELY(claim->count == 0) && progress < 0)
        return lk_slots_ended(flow, cursor, claim->side) ? EPIPE : EAGAIN;
    /* Relaxed: the cursor only shares out the slots, and their stamps order the items. */
    return claim->count && lk_cas(&flow->ends[claim->side].cursor, &cursor, position, LK_RELAXED)
               ? 0
               : EBUSY;
}

void lk_slots_call(const void *flow, uint64_t marks);

/* Copies one claimed item in or out, and gives the slot to the other side. Only the address of the
 * flow is used after that. */
__attribute__((always_inline)) static inline void
lk_slot_publish(struct lk_flow *flow, uint64_t position, enum lk_side side, void *item)
{
    uint64_t *slot = lk_slot_at(flow, position);
    void *to = side == LK_SEND ? slot + 1 : item;
    const void *from = side == LK_SEND ? item : slot + 1;
    lk_observe_in_handler(LK_EVENT_RECEIVED, slot);
    lk_item_copy(to, from, flow->item_size);
    lk_observe_in_handler(LK_EVENT_SENDING, slot);

    uint64_t stamp = lk_flow_lap(flow, position) + (side == LK_SEND ? LK_SLOT_FULL : flow->lap);
    uint64_t marks = lk_swap(slot, stamp ^ lk_flow_start(flow), LK_RELEASE) & LK_SLOT_MARKS;
    if (LK_UNLIKELY(marks))
        lk_slots_call(flow, marks);
}

/* Publishes all of a claim. */
void lk_slots_publish(const struct lk_claim *claim, void *items);

/* Waits for receivers that have claimed an item and not yet copied it. */
void lk_slots_settle(struct lk_flow *flow);

#endif
