#include "chan/rendezvous.h"
#include "chan/rendezvous_word.h"

/* How long a try call gives a running thread to release the guard. */
static const struct lk_spin_plan guard_plan = {.first_gap = 250, .last_gap = 4000, .budget = 10000};

static enum lk_queue_kind peers_of(enum lk_side side)
{
    return lk_offer_queue(side == LK_SEND ? LK_RECV : LK_SEND);
}

static uint64_t *word_of(const lk_chan *chan)
{
    return &lk_chan_ring(chan)->ends[LK_SEND].cursor;
}

lk_chan *lk_rendezvous_start(struct lk_ring *ring)
{
    ring->ends[LK_SEND].cursor = 0;
    return (lk_chan *)((char *)ring + 1);
}

static bool is_closed(const lk_chan *chan)
{
    if (!(lk_load(word_of(chan), LK_ACQUIRE) & LK_RING_CLOSED))
        return false;
    lk_observe_in_handler(LK_EVENT_RECEIVED, chan);
    return true;
}

void lk_rendezvous_close(lk_chan *chan)
{
    lk_observe_in_handler(LK_EVENT_SENDING, chan);
    lk_pin();
    /* Acquires a lone offer, and pairs with whoever then returns EPIPE and may free the channel. */
    struct lk_offer *lone = lk_lone_offer(lk_fetch_or(word_of(chan), LK_RING_CLOSED, LK_ACQ_REL));
    if (lone)
        lk_wake(lk_notify(&lone->party->parker, LK_GRANTED));
    lk_wake_all_from_anywhere(chan, LK_QUEUE_SEND_OFFER);
    lk_wake_all_from_anywhere(chan, LK_QUEUE_RECV_OFFER);
    lk_unpin();
}

size_t lk_rendezvous_waiter_count(const lk_chan *chan)
{
    struct lk_queue senders = lk_queue_lock((uintptr_t)chan, LK_QUEUE_SEND_OFFER);
    struct lk_queue receivers = lk_queue_find((uintptr_t)chan, LK_QUEUE_RECV_OFFER);
    size_t count = lk_queue_length(&senders) + lk_queue_length(&receivers) +
                   (lk_lone_offer(lk_load(word_of(chan), LK_RELAXED)) != NULL);
    lk_queue_unlock(&senders);
    return count;
}

/* Takes the guard, and sends everyone to the queues from now on. */
static struct lk_queue lock_crowded(lk_chan *chan, enum lk_queue_kind kind)
{
    struct lk_queue queue = lk_queue_lock((uintptr_t)chan, kind);
    uint64_t word = lk_load(word_of(chan), LK_RELAXED);
    do {
        if (word & (LK_CROWDED | LK_RING_CLOSED))
            return queue;
    } while (!lk_cas(word_of(chan), &word, LK_CROWDED, LK_ACQUIRE));
    struct lk_offer *lone = lk_lone_offer(word);
    if (!lone)
        return queue;
    queue = lk_queue_find((uintptr_t)chan, lone->entry.kind);
    lk_queue_push(&queue, &lone->entry);
    return lk_queue_find((uintptr_t)chan, kind);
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

/* For an offer that nobody else can take. Returns whom to grant. */
static inline struct lk_parker *exchange(const lk_chan *chan, enum lk_side side, void *item,
                                         struct lk_offer *offer)
{
    struct lk_party *party = offer->party;
    size_t size = lk_chan_ring(chan)->item_size;
    lk_observe_in_handler(LK_EVENT_RECEIVED, party);
    lk_item_copy(side == LK_SEND ? offer->item : item, side == LK_SEND ? item : offer->item, size);
    lk_observe_in_handler(LK_EVENT_SENDING, party);
    party->taken = offer;
    return &party->parker;
}

/* True if there was a lone peer, and the call is done. Otherwise `word` is up to date. */
static inline bool meet_lone(lk_chan *chan, enum lk_side side, void *item, uint64_t *word)
{
    for (struct lk_offer *lone; lk_lone_side(*word) != side && (lone = lk_lone_offer(*word));) {
        if (lk_cas(word_of(chan), word, 0, LK_ACQUIRE)) { /* pairs with stand_alone() */
            lk_wake(lk_grant_alone(exchange(chan, side, item, lone)));
            return true;
        }
    }
    return false;
}

/* With the peers' queue locked: finishes the call and unlocks, or returns EAGAIN and does not. */
static int meet(lk_chan *chan, enum lk_side side, void *item, struct lk_queue *peers)
{
    if (is_closed(chan)) {
        lk_queue_unlock(peers);
        return EPIPE;
    }
    struct lk_offer *offer = take_offer(peers);
    if (!offer)
        return EAGAIN;
    lk_queue_unlock(peers);
    lk_wake(lk_notify(exchange(chan, side, item, offer), LK_GRANTED));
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

void lk_offer_add(lk_chan *chan, struct lk_offer *offer)
{
    struct lk_queue queue = lock_crowded(chan, offer->entry.kind);
    lk_queue_push(&queue, &offer->entry);
    lk_queue_unlock(&queue);
}

void lk_offer_remove(struct lk_offer *offer)
{
    struct lk_queue queue = lk_queue_lock_for(&offer->entry);
    lk_queue_remove(&queue, &offer->entry);
    lk_queue_unlock(&queue);
}

static bool lock_briefly(lk_chan *chan, enum lk_queue_kind kind, struct lk_queue *queue)
{
    if (lk_queue_trylock((uintptr_t)chan, kind, queue))
        return true;
    struct lk_backoff backoff = lk_backoff_start(&guard_plan, LK_FOREVER);
    while (lk_backoff_pause(&backoff)) {
        if (lk_queue_trylock((uintptr_t)chan, kind, queue))
            return true;
    }
    return false;
}

int lk_rendezvous_try(lk_chan *chan, enum lk_side side, void *item, bool may_wait_for_guard)
{
    uint64_t word = lk_load(word_of(chan), LK_RELAXED);
    if (meet_lone(chan, side, item, &word))
        return 0;
    if (word != LK_CROWDED)
        return is_closed(chan) ? EPIPE : EAGAIN;
    struct lk_queue peers;
    if (may_wait_for_guard)
        peers = lk_queue_lock((uintptr_t)chan, peers_of(side));
    else if (!lock_briefly(chan, peers_of(side), &peers))
        return is_closed(chan) ? EPIPE : EAGAIN;
    int result = meet(chan, side, item, &peers);
    if (result == EAGAIN)
        lk_queue_unlock(&peers);
    return result;
}

/* Two selects that each withdrew to take the other would never meet. So the one at the lower
 * address does the taking, and the other tells it to. */
bool lk_rendezvous_is_ready(lk_chan *chan, enum lk_side side, const struct lk_party *party)
{
    struct lk_queue peers = lk_queue_lock((uintptr_t)chan, peers_of(side));
    /* Once a peer has taken an offer it may free the channel. */
    bool ready = lk_load(&party->state, LK_RELAXED) != LK_PARTY_OPEN || is_closed(chan);
    struct lk_wakeup last = {0};
    for (struct lk_waiter *entry = lk_queue_first(&peers); entry && !ready; entry = entry->next) {
        struct lk_party *peer = ((struct lk_offer *)entry)->party;
        if (peer == party || lk_load(&peer->state, LK_RELAXED) != LK_PARTY_OPEN)
            continue;
        ready = !peer->selects || (uintptr_t)party < (uintptr_t)peer;
        if (!ready) {
            lk_wake(last);
            last = lk_notify(&peer->parker, LK_WOKEN);
        }
    }
    lk_queue_unlock(&peers);
    lk_wake(last);
    return ready;
}

/* Once a peer has taken the offer it may free the channel, so we look only while it has not. */
static int wait_for_peer(lk_chan *chan, struct lk_offer *offer, lk_time deadline)
{
    lk_parker_spin(&offer->party->parker, &lk_signal_plan, deadline);
    uint32_t events;
    while (!((events = lk_park(&offer->party->parker, deadline)) & LK_GRANTED)) {
        struct lk_queue queue = lk_queue_lock_for(&offer->entry);
        bool taken = !lk_queue_holds(&queue, &offer->entry);
        bool closed = !taken && is_closed(chan);
        if (closed || (!taken && !events)) {
            lk_queue_remove(&queue, &offer->entry);
            lk_queue_unlock(&queue);
            return closed ? EPIPE : lk_limit_error(deadline);
        }
        lk_queue_unlock(&queue);
        if (taken)
            break;
    }
    wait_for_grant(offer->party, events);
    if (offer->party->taken)
        return 0;
    lk_observe_in_handler(LK_EVENT_RECEIVED, chan);
    return EPIPE;
}

/* Afterwards the channel may be gone. */
static inline bool stand_alone(lk_chan *chan, uint64_t seen, uint64_t lone)
{
    return lone && lk_cas(word_of(chan), &seen, lone, LK_RELEASE);
}

/* Returns EAGAIN once the offer is out. */
static int meet_in_crowd(lk_chan *chan, enum lk_side side, void *item, struct lk_offer *offer,
                         uint64_t lone)
{
    struct lk_queue peers = lock_crowded(chan, peers_of(side));
    int result = meet(chan, side, item, &peers);
    if (result != EAGAIN)
        return result;
    struct lk_queue queue = lk_queue_find((uintptr_t)chan, offer->entry.kind);
    if (lk_queue_first(&peers) || lk_queue_first(&queue) || !stand_alone(chan, LK_CROWDED, lone))
        lk_queue_push(&queue, &offer->entry);
    lk_queue_unlock(&queue);
    return EAGAIN;
}

__attribute__((noinline)) static int make_offer(lk_chan *chan, enum lk_side side, void *item,
                                                lk_time deadline, uint64_t word)
{
    /* All that the peer of a lone offer touches is on one cache line, and so is a small item. */
    struct {
        _Alignas(64) char skew[64 - offsetof(struct lk_offer, party) % 64];
        struct lk_offer offer;
        struct lk_party party;
    } self; /* and set field by field, since GCC clears or copies a whole one slowly */
    size_t size = lk_chan_ring(chan)->item_size;
    bool small = size <= sizeof self.party.small_item;
    self.offer.entry.key = (uintptr_t)chan;
    self.offer.entry.kind = lk_offer_queue(side);
    self.offer.entry.priority = lk_load(&lk_current()->priority, LK_RELAXED);
    self.offer.entry.parker = &self.party.parker;
    self.offer.entry.serial = 0;
    self.offer.party = &self.party;
    self.offer.item = small ? &self.party.small_item : item;
    self.party = (struct lk_party){.parker.entries = {&self.offer.entry}, .state = LK_PARTY_OPEN};
    if (small && side == LK_SEND)
        lk_item_copy(&self.party.small_item, item, size);
    lk_observe_in_handler(LK_EVENT_SENDING, &self.party);
    uint64_t lone = deadline == LK_FOREVER ? lk_lone_encode(&self.offer, side) : 0;
    if (word || !stand_alone(chan, 0, lone)) {
        word = lk_load(word_of(chan), LK_RELAXED);
        int result = meet_lone(chan, side, item, &word)
                         ? 0
                         : meet_in_crowd(chan, side, item, &self.offer, lone);
        if (result != EAGAIN)
            return result;
    }
    int result = wait_for_peer(chan, &self.offer, deadline);
    if (small && side == LK_RECV && result == 0)
        lk_item_copy(item, &self.party.small_item, size);
    return result;
}

int lk_rendezvous(lk_chan *chan, enum lk_side side, void *item, lk_time deadline)
{
    if (deadline == LK_NO_WAIT)
        return lk_rendezvous_try(chan, side, item, false);
    uint64_t word = lk_load(word_of(chan), LK_RELAXED);
    return meet_lone(chan, side, item, &word) ? 0 : make_offer(chan, side, item, deadline, word);
}
