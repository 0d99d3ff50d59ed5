/* The pipe: a ring of bytes. One thread at a time copies at each end. It claims by setting BUSY in
 * its cursor, and publishes by moving that on. A side waits by marking whichever cursor is in its
 * way: its own end's if that is busy, and otherwise the other's. */
#include "latchkey/pipe.h"
#include "chan/ring.h"

#define BUSY UINT64_C(2)
#define MARK(side) (UINT64_C(4) << (side))

static enum lk_side other(enum lk_side side)
{
    return side == LK_SEND ? LK_RECV : LK_SEND;
}

/* The room for a writer, or the bytes for a reader. An old value of `theirs` only gives less. */
static size_t available(const struct lk_claim *claim, uint64_t ours, uint64_t theirs)
{
    const struct lk_ring *ring = claim->ring;
    return claim->side == LK_SEND ? ring->capacity - lk_ring_distance(ring, theirs, ours)
                                  : lk_ring_distance(ring, ours, theirs);
}

static bool has_ended(const struct lk_claim *claim, uint64_t ours, uint64_t theirs)
{
    if (claim->side == LK_SEND)
        return ours & LK_RING_CLOSED;
    return (theirs & (LK_RING_CLOSED | BUSY)) == LK_RING_CLOSED && !available(claim, ours, theirs);
}

static inline int claim_bytes(struct lk_claim *claim, bool leads)
{
    struct lk_ring *ring = claim->ring;
    struct lk_ring_end *end = &ring->ends[claim->side];
    /* The cursors' acquires pair with publish() and with the close. The copy of the other cursor
     * saves fetching its cache line, and passes on what its reader acquired. */
    uint64_t ours = lk_load(&end->cursor, LK_ACQUIRE);
    uint64_t theirs = lk_load(&end->other_end, LK_ACQUIRE);
    size_t count = available(claim, ours, theirs);
    if (count < claim->most) {
        theirs = lk_load(&ring->ends[other(claim->side)].cursor, LK_ACQUIRE);
        count = available(claim, ours, theirs);
        if (count >= claim->least)
            lk_store(&end->other_end, theirs, LK_RELEASE);
    }
    if (LK_UNLIKELY(has_ended(claim, ours, theirs))) {
        lk_observe_in_handler(LK_EVENT_RECEIVED, ring);
        return EPIPE;
    }
    if (count < claim->least || (ours & BUSY) || (!leads && (ours & LK_RESERVED)))
        return EAGAIN;
    claim->position = ours;
    claim->count = count < claim->most ? count : claim->most;
    return lk_cas(&end->cursor, &ours, (ours & ~LK_RESERVED) | BUSY, LK_RELAXED) ? 0 : EBUSY;
}

static bool mark(const struct lk_claim *claim)
{
    uint64_t *our_cursor = &claim->ring->ends[claim->side].cursor;
    uint64_t *their_cursor = &claim->ring->ends[other(claim->side)].cursor;
    uint64_t ours = lk_load(our_cursor, LK_RELAXED);
    uint64_t theirs = lk_load(their_cursor, LK_RELAXED);
    if (has_ended(claim, ours, theirs))
        return false;
    if (ours & BUSY)
        return lk_cas(our_cursor, &ours, ours | MARK(claim->side), LK_RELAXED);
    return available(claim, ours, theirs) < claim->least &&
           lk_cas(their_cursor, &theirs, theirs | MARK(claim->side), LK_RELAXED);
}

static const struct lk_ring_rules rules = {claim_bytes, mark, NULL};

static void copy(enum lk_side side, unsigned char *data, unsigned char *bytes, size_t count)
{
    __builtin_memcpy(side == LK_SEND ? data : bytes, side == LK_SEND ? bytes : data, count);
}

static inline void publish(const struct lk_claim *claim, unsigned char *bytes)
{
    struct lk_ring *ring = claim->ring;
    uint64_t *cursor = &ring->ends[claim->side].cursor;
    lk_observe_in_handler(LK_EVENT_RECEIVED, &ring->ends[other(claim->side)].cursor);
    lk_observe_in_handler(LK_EVENT_RECEIVED, cursor);
    size_t index = lk_ring_index(ring, claim->position);
    size_t before_end =
        ring->capacity - index < claim->count ? ring->capacity - index : claim->count;
    copy(claim->side, ring->data + index, bytes, before_end);
    if (before_end < claim->count)
        copy(claim->side, ring->data, bytes + before_end, claim->count - before_end);
    lk_observe_in_handler(LK_EVENT_SENDING, cursor);

    uint64_t next = lk_ring_advance(ring, claim->position, claim->count);
    uint64_t seen = (claim->position & ~LK_RESERVED) | BUSY;
    while (!lk_cas(cursor, &seen, next | (seen & (LK_RING_CLOSED | LK_RESERVED)), LK_RELEASE)) {
    }
    if (LK_UNLIKELY(seen & MARK(LK_SEND)))
        lk_wake_first(ring, LK_QUEUE_SEND);
    if (LK_UNLIKELY(seen & MARK(LK_RECV)))
        lk_wake_first(ring, LK_QUEUE_RECV);
}

static inline int move(struct lk_claim *claim, const void *bytes, lk_time deadline)
{
    int result = claim_bytes(claim, false);
    if (LK_UNLIKELY(result != 0))
        result = lk_ring_wait(claim, &rules, result, deadline);
    if (result == 0)
        publish(claim, (unsigned char *)bytes);
    return result;
}

static int write_bytes(lk_pipe *pipe, const void *bytes, size_t size, size_t *moved,
                       lk_time deadline)
{
    struct lk_ring *ring = (struct lk_ring *)pipe;
    size_t least = size <= LK_PIPE_BUF && size <= ring->capacity ? size : 1;
    /* A long write goes in pieces, so that the reader can copy at the same time. */
    size_t piece = ring->capacity / 4 > LK_PIPE_BUF ? ring->capacity / 4 : LK_PIPE_BUF;
    size_t done = 0;
    int result = 0;
    while (result == 0 && done < size) {
        struct lk_claim claim = {ring, LK_SEND, least, size - done < piece ? size - done : piece,
                                 0,    0};
        result = move(&claim, (const char *)bytes + done, deadline);
        done += result == 0 ? claim.count : 0;
    }
    if (moved)
        *moved = done;
    return result;
}

static int read_bytes(lk_pipe *pipe, void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    struct lk_claim claim = {(struct lk_ring *)pipe, LK_RECV, 1, size, 0, 0};
    int result = size ? move(&claim, bytes, deadline) : 0;
    if (moved)
        *moved = result == 0 ? claim.count : 0;
    return result;
}

lk_pipe *lk_pipe_new(size_t capacity)
{
    if (capacity)
        return (lk_pipe *)lk_ring_make(NULL, 0, 1, capacity);
    lk_port_set_errno(EINVAL);
    return NULL;
}

lk_pipe *lk_pipe_init(void *memory, size_t size, size_t capacity)
{
    if (memory && capacity)
        return (lk_pipe *)lk_ring_make(memory, size, 1, capacity);
    lk_port_set_errno(EINVAL);
    return NULL;
}

void lk_pipe_free(lk_pipe *pipe)
{
    if (pipe)
        lk_port_free(((struct lk_ring *)pipe)->allocation);
}

void lk_pipe_close(lk_pipe *pipe)
{
    lk_ring_close((struct lk_ring *)pipe);
}

size_t lk_pipe_write(lk_pipe *pipe, const void *bytes, size_t size)
{
    size_t moved;
    write_bytes(pipe, bytes, size, &moved, LK_FOREVER);
    return moved;
}

int lk_pipe_write_until(lk_pipe *pipe, const void *bytes, size_t size, size_t *moved,
                        lk_time deadline)
{
    return write_bytes(pipe, bytes, size, moved, lk_ring_limit(deadline));
}

int lk_pipe_trywrite(lk_pipe *pipe, const void *bytes, size_t size, size_t *moved)
{
    return write_bytes(pipe, bytes, size, moved, LK_NO_WAIT);
}

size_t lk_pipe_read(lk_pipe *pipe, void *bytes, size_t size)
{
    size_t moved;
    read_bytes(pipe, bytes, size, &moved, LK_FOREVER);
    return moved;
}

int lk_pipe_read_until(lk_pipe *pipe, void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    return read_bytes(pipe, bytes, size, moved, lk_ring_limit(deadline));
}

int lk_pipe_tryread(lk_pipe *pipe, void *bytes, size_t size, size_t *moved)
{
    return read_bytes(pipe, bytes, size, moved, LK_NO_WAIT);
}
