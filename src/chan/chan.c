/* The channel's calls. A channel is a ring, buffered through buffered.h or a rendezvous. */
#include "latchkey/chan.h"
#include "chan/buffered.h"
#include "chan/rendezvous.h"

static lk_chan *make(void *memory, size_t size, size_t item_size, size_t capacity)
{
    bool too_large = item_size > PTRDIFF_MAX;
    size_t stride = too_large ? SIZE_MAX : LK_CHAN_SIZE(item_size, 1) - LK_CHAN_SIZE(item_size, 0);
    struct lk_ring *ring = lk_ring_make(memory, size, stride, too_large ? SIZE_MAX : capacity);
    if (!ring)
        return NULL;
    ring->item_size = item_size;
    return capacity ? (lk_chan *)ring : lk_rendezvous_start(ring);
}

lk_chan *lk_chan_new(size_t item_size, size_t capacity)
{
    return make(NULL, 0, item_size, capacity);
}

lk_chan *lk_chan_init(void *memory, size_t size, size_t item_size, size_t capacity)
{
    if (memory)
        return make(memory, size, item_size, capacity);
    lk_port_set_errno(EINVAL);
    return NULL;
}

void lk_chan_free(lk_chan *chan)
{
    if (!chan)
        return;
    struct lk_ring *ring = lk_chan_ring(chan);
    if (ring->capacity)
        lk_buffered_settle(ring);
    lk_port_free(ring->allocation);
}

void lk_chan_close(lk_chan *chan)
{
    if (lk_is_rendezvous(chan))
        lk_rendezvous_close(chan);
    else
        lk_ring_close((struct lk_ring *)chan);
}

size_t lk_chan_length(const lk_chan *chan)
{
    const struct lk_ring *ring = (const struct lk_ring *)chan;
    if (lk_is_rendezvous(chan))
        return 0;
    uint64_t received = lk_load(&ring->ends[LK_RECV].cursor, LK_RELAXED);
    return lk_ring_distance(ring, received, lk_load(&ring->ends[LK_SEND].cursor, LK_RELAXED));
}

/* Moves at least one item and at most `count`. */
static int move_some(lk_chan *chan, enum lk_side side, void *items, size_t count, size_t *moved,
                     lk_time deadline)
{
    *moved = 1;
    if (lk_is_rendezvous(chan))
        return lk_rendezvous(chan, side, items, deadline);
    struct lk_claim claim;
    lk_claim_init(&claim, (struct lk_ring *)chan, side, 1, count);
    int result = lk_buffered_claim(&claim, false);
    if (result != 0)
        result = lk_ring_wait(&claim, &lk_buffered_rules, result, deadline);
    if (result == 0)
        lk_buffered_publish(&claim, items);
    *moved = claim.count;
    return result;
}

/* After a first attempt that returned `result`. */
__attribute__((noinline)) static int move_one_slowly(struct lk_ring *ring, enum lk_side side,
                                                     void *item, int result, lk_time deadline)
{
    struct lk_claim claim;
    lk_claim_init(&claim, ring, side, 1, 1);
    result = lk_ring_wait(&claim, &lk_buffered_rules, result, deadline);
    if (result == 0)
        lk_cell_publish(ring, claim.position, side, item);
    return result;
}

__attribute__((always_inline)) static inline int move_one(lk_chan *chan, enum lk_side side,
                                                          const void *item, lk_time deadline)
{
    if (lk_is_rendezvous(chan))
        return lk_rendezvous(chan, side, (void *)item, deadline);
    struct lk_ring *ring = (struct lk_ring *)chan;
    struct lk_claim claim;
    lk_claim_init(&claim, ring, side, 1, 1);
    int result = lk_buffered_claim(&claim, false);
    if (LK_UNLIKELY(result != 0))
        return move_one_slowly(ring, side, (void *)item, result, deadline);
    lk_cell_publish(ring, claim.position, side, (void *)item);
    return 0;
}

static int send_one(lk_chan *chan, const void *item, lk_time deadline)
{
    return move_one(chan, LK_SEND, item, deadline);
}

static int recv_one(lk_chan *chan, void *item, lk_time deadline)
{
    return move_one(chan, LK_RECV, item, deadline);
}

/* A receiver waits only for its first item, and a rendezvous gives it just that one. */
static int move_many(lk_chan *chan, enum lk_side side, const void *items, size_t count,
                     size_t *moved, lk_time deadline)
{
    const struct lk_ring *ring = lk_chan_ring(chan);
    size_t done = 0;
    int result = 0;
    while (result == 0 && done < count && (side == LK_SEND || done == 0)) {
        size_t some;
        char *next = items ? (char *)items + done * ring->item_size : NULL;
        result = move_some(chan, side, next, count - done, &some, deadline);
        done += result == 0 ? some : 0;
    }
    if (moved)
        *moved = done;
    return result;
}

int lk_chan_send(lk_chan *chan, const void *item)
{
    return send_one(chan, item, LK_FOREVER);
}

int lk_chan_send_until(lk_chan *chan, const void *item, lk_time deadline)
{
    return send_one(chan, item, lk_ring_limit(deadline));
}

int lk_chan_trysend(lk_chan *chan, const void *item)
{
    return send_one(chan, item, LK_NO_WAIT);
}

int lk_chan_recv(lk_chan *chan, void *item)
{
    return recv_one(chan, item, LK_FOREVER);
}

int lk_chan_recv_until(lk_chan *chan, void *item, lk_time deadline)
{
    return recv_one(chan, item, lk_ring_limit(deadline));
}

int lk_chan_tryrecv(lk_chan *chan, void *item)
{
    return recv_one(chan, item, LK_NO_WAIT);
}

int lk_chan_send_many(lk_chan *chan, const void *items, size_t count, size_t *sent)
{
    return move_many(chan, LK_SEND, items, count, sent, LK_FOREVER);
}

int lk_chan_send_many_until(lk_chan *chan, const void *items, size_t count, size_t *sent,
                            lk_time deadline)
{
    return move_many(chan, LK_SEND, items, count, sent, lk_ring_limit(deadline));
}

int lk_chan_trysend_many(lk_chan *chan, const void *items, size_t count, size_t *sent)
{
    return move_many(chan, LK_SEND, items, count, sent, LK_NO_WAIT);
}

int lk_chan_recv_many(lk_chan *chan, void *items, size_t count, size_t *received)
{
    return move_many(chan, LK_RECV, items, count, received, LK_FOREVER);
}

int lk_chan_recv_many_until(lk_chan *chan, void *items, size_t count, size_t *received,
                            lk_time deadline)
{
    return move_many(chan, LK_RECV, items, count, received, lk_ring_limit(deadline));
}

int lk_chan_tryrecv_many(lk_chan *chan, void *items, size_t count, size_t *received)
{
    return move_many(chan, LK_RECV, items, count, received, LK_NO_WAIT);
}
