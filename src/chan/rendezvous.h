/* A channel of capacity 0. Whoever comes first leaves an offer. Whoever comes second takes it,
 * copies the item straight from one to the other, and grants the waiter. */
#ifndef LK_CHAN_RENDEZVOUS_H
#define LK_CHAN_RENDEZVOUS_H

#include "chan/ring.h"
#include "latchkey/chan.h"

/* Its handle is 1 past its ring, and is also its key in the wait table. No other object has an odd
 * address, so lk_waiter_count() can tell when to look for an offer outside the table. */
static inline bool lk_is_rendezvous(const void *handle)
{
    return (uintptr_t)handle & 1;
}

static inline struct lk_ring *lk_chan_ring(const lk_chan *chan)
{
    return (struct lk_ring *)((const char *)chan - lk_is_rendezvous(chan));
}

static inline enum lk_queue_kind lk_offer_queue(enum lk_side side)
{
    return side == LK_SEND ? LK_QUEUE_SEND_OFFER : LK_QUEUE_RECV_OFFER;
}

/* Makes a new ring of capacity 0 into one. */
lk_chan *lk_rendezvous_start(struct lk_ring *ring);

/* A waiting thread. A plain one has one offer, and is OPEN while that is out. A select may have
 * several out, of which only one is ever taken:
 *
 *   OPEN -> TAKEN   by a peer, under the guard of the offer's queue. LK_GRANTED follows.
 *   OPEN -> BUSY    by the thread itself, to try its cases or to give up. Peers pass it over.
 *   BUSY -> OPEN    by a select, which must then look for the peers that passed it over. */
enum { LK_PARTY_BUSY, LK_PARTY_OPEN, LK_PARTY_TAKEN };

struct lk_party {
    struct lk_parker parker;
    struct lk_offer *taken; /* written before the grant, unless a close makes that */
    uint64_t small_item;
    uint32_t state;
    bool selects;
};

struct lk_offer {
    struct lk_waiter entry;
    struct lk_party *party;
    void *item;
};

/* True if the party is now BUSY. Otherwise a peer has taken an offer, and has finished with it. */
bool lk_party_withdraw(struct lk_party *party, uint32_t events);

/* A whole send or receive. */
int lk_rendezvous(lk_chan *chan, enum lk_side side, void *item, lk_time deadline);

void lk_rendezvous_close(lk_chan *chan);
size_t lk_rendezvous_waiter_count(const lk_chan *chan);

/* The steps of a select. */

/* Takes an open offer, if there is one. Returns 0, EPIPE or EAGAIN. */
int lk_rendezvous_try(lk_chan *chan, enum lk_side side, void *item, bool may_wait_for_guard);

/* For a party that has just opened: whether it should try again. */
bool lk_rendezvous_is_ready(lk_chan *chan, enum lk_side side, const struct lk_party *party);

void lk_offer_add(lk_chan *chan, struct lk_offer *offer);
void lk_offer_remove(struct lk_offer *offer);

#endif
