#include "sync/rendezvous.h"

/* How long a try call gives a running thread to release the guard. */
static const struct lk_spin_plan guard_plan = {.first_gap = 250, .last_gap = 4000, .budget = 10000};

static enum lk_queue_kind peers_of(enum lk_side side)
{
    return lk_flow_queue(side == LK_SEND ? LK_RECV : LK_SEND);
}

static bool is_closed(struct lk_flow *flow)
{
    if (!(lk_load(&flow->ends[LK_SEND].cursor, LK_ACQUIRE) & LK_FLOW_CLOSED))
        return false;
    lk_observe_in_handler(LK_EVENT_RECEIVED, flow);
    return true;
}

/* Removes the oldest offer that is open. Relaxed: the guard has published its item. */
static struct lk_offer *take_offer(struct lk_queue *peers)
{
    for (struct lk_waiter *entry = lk_queue_first(peers); entry; entry = entry->next) {
        struct lk_offer *offer = (struct lk_offer *)entry;
        uint32_t open = LK_PARTY_OPEN;
        if (!offer->party->selects ||
            lk_cas(&offer->party->state, &open, LK_PARTY_TAKEN, LK_RELAXED)) {
            lk_queue_remove(peers, entry);
            return offer;
        }
    }
    return NULL;
}

/* With the peers' queue locked: finishes the call and unlocks, or returns EAGAIN and does not. */
static int meet(struct lk_flow *flow, enum lk_side side, void *item, struct lk_queue *peers)
{
    if (is_closed(flow)) {
        lk_queue_unlock(peers);
        return EPIPE;
    }
    struct lk_offer *offer = take_offer(peers);
    if (!offer)
        return EAGAIN;
    lk_queue_unlock(peers);

    struct lk_party *party = offer->party;
    lk_observe_in_handler(LK_EVENT_RECEIVED, party);
    if (flow->item_size)
        __builtin_memcpy(side == LK_SEND ? offer->item : item, side == LK_SEND ? item : offer->item,
                         flow->item_size);
    lk_observe_in_handler(LK_EVENT_SENDING, party);
    party->taken = offer;
    lk_wake(lk_notify(&party->parker, LK_GRANTED));
    return 0;
}

static void wait_for_grant(struct lk_party *party, uint32_t events)
{
    while (!(events & LK_GRANTED))
        events = lk_park(&party->parker, LK_FOREVER);
    lk_observe_in_handler(LK_EVENT_RECEIVED, party);
}

bool lk_party_withdraw(struct lk_party *party, uint32_t events)
{
    uint32_t open = LK_PARTY_OPEN;
    if (!(events & LK_GRANTED) && lk_cas(&party->state, &open, LK_PARTY_BUSY, LK_RELAXED))
        return true;
    wait_for_grant(party, events);
    return false;
}

/* A close may have called only the first waiter, so each passes that on. A party whose offer has
 * been taken cannot look to see, because its peer may have freed the channel. */
void lk_offer_remove(struct lk_flow *flow, struct lk_offer *offer)
{
    struct lk_queue queue = lk_queue_lock_for(&offer->entry);
    lk_queue_remove(&queue, &offer->entry);
    lk_queue_unlock_calling(&queue,
                            lk_queue_first(&queue) && (offer->party->taken || is_closed(flow)));
}

static bool lock_briefly(struct lk_flow *flow, enum lk_queue_kind kind, struct lk_queue *queue)
{
    if (lk_queue_trylock((uintptr_t)flow, kind, queue))
        return true;
    struct lk_backoff backoff = lk_backoff_start(&guard_plan, LK_FOREVER);
    while (lk_backoff_pause(&backoff)) {
        if (lk_queue_trylock((uintptr_t)flow, kind, queue))
            return true;
    }
    return false;
}

int lk_rendezvous_try(struct lk_flow *flow, enum lk_side side, void *item, bool may_wait_for_guard)
{
    struct lk_queue peers;
    if (may_wait_for_guard)
        peers = lk_queue_lock((uintptr_t)flow, peers_of(side));
    else if (!lock_briefly(flow, peers_of(side), &peers))
        return is_closed(flow) ? EPIPE : EAGAIN;
    int result = meet(flow, side, item, &peers);
    if (result == EAGAIN)
        lk_queue_unlock(&peers);
    return result;
}

/* Two selects that each withdrew to take the other would never meet. So the one at the lower
 * address does the taking, and the other tells it to. */
bool lk_rendezvous_is_ready(struct lk_flow *flow, enum lk_side side, const struct lk_party *party)
{
    struct lk_queue peers = lk_queue_lock((uintptr_t)flow, peers_of(side));
    /* Once a peer has taken an offer it may free the channel. */
    bool ready = lk_load(&party->state, LK_RELAXED) != LK_PARTY_OPEN || is_closed(flow);
    struct lk_wakeup last = {0};
    for (struct lk_waiter *entry = lk_queue_first(&peers); entry && !ready; entry = entry->next) {
        struct lk_party *peer = ((struct lk_offer *)entry)->party;
        if (peer == party || lk_load(&peer->state, LK_RELAXED) != LK_PARTY_OPEN)
            continue;
        ready = !peer->selects || (uintptr_t)party < (uintptr_t)peer;
        if (!ready) {
            lk_wake(last);
            last = lk_notify(&peer->parker, LK_CALLED);
        }
    }
    lk_queue_unlock(&peers);
    lk_wake(last);
    return ready;
}

/* Once a peer has taken the offer it may free the channel, so we look only while it has not. */
static int wait_for_peer(struct lk_flow *flow, struct lk_offer *offer, lk_time deadline)
{
    lk_parker_spin(&offer->party->parker, deadline);
    uint32_t events;
    while (!((events = lk_park(&offer->party->parker, deadline)) & LK_GRANTED)) {
        struct lk_queue queue = lk_queue_lock_for(&offer->entry);
        bool taken = !lk_queue_holds(&queue, &offer->entry);
        bool closed = !taken && is_closed(flow);
        if (closed || (!taken && !events)) {
            lk_queue_remove(&queue, &offer->entry);
            lk_queue_unlock_calling(&queue, closed);
            return closed ? EPIPE : lk_limit_error(deadline);
        }
        lk_queue_unlock(&queue);
        if (taken)
            break;
    }
    wait_for_grant(offer->party, events);
    return 0;
}

int lk_rendezvous(struct lk_flow *flow, enum lk_side side, void *item, lk_time deadline)
{
    if (deadline == LK_NO_WAIT)
        return lk_rendezvous_try(flow, side, item, false);
    struct lk_queue queue = lk_queue_lock((uintptr_t)flow, peers_of(side));
    int result = meet(flow, side, item, &queue);
    if (result != EAGAIN)
        return result;

    /* Together, so that the peer has one cache line fewer to fetch. */
    struct {
        struct lk_offer offer;
        struct lk_party party;
    } self = {{lk_waiter_for(flow, lk_flow_queue(side), &self.party.parker), &self.party, item},
              {.state = LK_PARTY_OPEN}};
    lk_observe_in_handler(LK_EVENT_SENDING, &self.party);
    queue = lk_queue_beside(&self.offer.entry);
    lk_queue_push(&queue, &self.offer.entry);
    lk_queue_unlock(&queue);
    return wait_for_peer(flow, &self.offer, deadline);
}
