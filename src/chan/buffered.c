#include "chan/buffered.h"

bool lk_slots_ended(struct lk_flow *flow, uint64_t cursor, enum lk_side side)
{
    if (side == LK_SEND ? !(cursor & LK_FLOW_CLOSED) : !lk_load(&flow->closing, LK_RELAXED))
        return false;
    uint64_t tail = lk_load(&flow->ends[LK_SEND].cursor, LK_ACQUIRE); /* pairs with the close */
    if (!(tail & LK_FLOW_CLOSED) || ((tail ^ cursor) & ~LK_FLOW_FLAGS))
        return false;
    lk_observe_in_handler(LK_EVENT_RECEIVED, flow);
    return true;
}

static int claim_slots(struct lk_claim *claim, bool first)
{
    return lk_slots_claim(claim, first);
}

/* The cursor cannot pass a slot whose turn has not come, so that slot's next change is the one to
 * wait for. A close calls the first waiter whatever is marked. */
static bool mark(const struct lk_claim *claim)
{
    struct lk_flow *flow = claim->flow;
    uint64_t cursor = lk_load(&flow->ends[claim->side].cursor, LK_RELAXED);
    uint64_t *slot = lk_slot_at(flow, cursor);
    uint64_t stored = lk_load(slot, LK_RELAXED);
    return lk_slot_progress(flow, stored, cursor, claim->side) < 0 &&
           !lk_slots_ended(flow, cursor, claim->side) &&
           lk_cas(slot, &stored, stored | LK_SLOT_MARK(claim->side), LK_RELAXED);
}

const struct lk_flow_rules lk_slots_rules = {claim_slots, mark};

void lk_slots_call(const void *flow, uint64_t marks)
{
    if (marks & LK_SLOT_MARK(LK_SEND))
        lk_call_first(flow, LK_QUEUE_SEND);
    if (marks & LK_SLOT_MARK(LK_RECV))
        lk_call_first(flow, LK_QUEUE_RECV);
}

void lk_slots_publish(const struct lk_claim *claim, void *items)
{
    struct lk_flow *flow = claim->flow;
    uint64_t position = claim->position;
    for (size_t i = 0; i < claim->count; i++) {
        uint64_t next = lk_flow_advance(flow, position, 1);
        lk_slot_publish(flow, position, claim->side,
                        items ? (char *)items + i * flow->item_size : NULL);
        position = next;
    }
}

void lk_slots_settle(struct lk_flow *flow)
{
    uint64_t head = lk_load(&flow->ends[LK_RECV].cursor, LK_RELAXED) & ~LK_FLOW_FLAGS;
    bool first_lap = lk_flow_lap(flow, head) == lk_flow_start(flow);
    uint64_t position = first_lap ? lk_flow_start(flow) : head - flow->lap;
    for (; position != head; position = lk_flow_advance(flow, position, 1)) {
        uint64_t *slot = lk_slot_at(flow, position);
        while (lk_slot_progress(flow, lk_load(slot, LK_ACQUIRE), position, LK_RECV) <= 0)
            lk_backoff_yield();
        lk_observe_in_handler(LK_EVENT_RECEIVED, slot);
    }
}
