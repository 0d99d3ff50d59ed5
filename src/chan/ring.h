/* What channels and pipes share: a ring buffer with a cursor at each end, and how to wait at one.
 *
 * A transfer claims a stretch of the ring by changing its end's cursor, copies, and then publishes.
 * Publishing is one atomic step that also finds the other end's mark, and is the last touch.
 *
 * A cursor is a position over 16 bits of flags, among them LK_RESERVED. A position is a lap over
 * an index, so any capacity works without division. */
#ifndef LK_CHAN_RING_H
#define LK_CHAN_RING_H

#include "wait/line.h"

enum lk_side { LK_SEND, LK_RECV };

#define LK_RING_STEP (UINT64_C(1) << 16)
#define LK_RING_FLAGS (LK_RING_STEP - 1)
#define LK_RING_CLOSED UINT64_C(1) /* in the sending cursor */

/* As a deadline: do not wait at all, and fail with EAGAIN. */
#define LK_NO_WAIT INT64_MIN

struct lk_ring_end {
    LK_APART(128) uint64_t cursor;
    uint64_t waited_at; /* the cursor when someone last had to wait; only advice */
    uint64_t other_end; /* a pipe's: a value that the other cursor has had */
};

struct lk_ring {
    size_t capacity;
    uint64_t lap; /* what a lap adds to a position */
    size_t item_size;
    size_t stride;
    void *allocation; /* NULL if the memory is the caller's */
    uint32_t closing; /* set before LK_RING_CLOSED, so that receivers need not poll that cursor */
    struct lk_ring_end ends[2];
    LK_APART(128) _Alignas(8) unsigned char data[];
};

struct lk_claim {
    struct lk_ring *ring;
    enum lk_side side;
    size_t least;
    size_t most;

    /* What was claimed. */
    uint64_t position;
    size_t count;
};

/* Field by field, since clearing or copying the whole is a call when optimising for size. */
LK_TINY void lk_claim_init(struct lk_claim *claim, struct lk_ring *ring, enum lk_side side,
                           size_t least, size_t most)
{
    claim->ring = ring;
    claim->side = side;
    claim->least = least;
    claim->most = most;
    claim->position = claim->count = 0;
}

struct lk_ring_rules {
    /* Returns 0, EPIPE, EAGAIN, or EBUSY if another at this end got in first. A leader may claim
     * past a reservation, and ends it. */
    int (*claim)(struct lk_claim *claim, bool leads);

    /* Makes sure that the line will be woken. False if it is worth claiming again. */
    bool (*mark)(const struct lk_claim *claim);

    /* Optional: about how many such claims would succeed now, and at least 1. */
    unsigned (*admits)(const struct lk_claim *claim);
};

struct lk_ring_waiter {
    struct lk_line_waiter line;
    struct lk_claim claim;
    const struct lk_ring_rules *rules;
    int result;
    bool must_unreserve;
};

/* Lays out a ring in `memory`, or if that is NULL in new memory. Sets errno on failure. */
struct lk_ring *lk_ring_make(void *memory, size_t size, size_t stride, size_t capacity);
void lk_ring_close(struct lk_ring *ring);

static inline enum lk_queue_kind lk_ring_queue(enum lk_side side)
{
    return side == LK_SEND ? LK_QUEUE_SEND : LK_QUEUE_RECV;
}

/* Each ring starts two laps short of wrapping round, so that wrapping is no rare event. */
static inline uint64_t lk_ring_start(const struct lk_ring *ring)
{
    return 0 - 2 * ring->lap;
}

static inline size_t lk_ring_index(const struct lk_ring *ring, uint64_t cursor)
{
    return (size_t)((cursor & (ring->lap - 1)) / LK_RING_STEP);
}

static inline uint64_t lk_ring_lap(const struct lk_ring *ring, uint64_t cursor)
{
    return cursor & ~(ring->lap - 1);
}

/* The position that far on, at most a lap. */
LK_TINY uint64_t lk_ring_advance(const struct lk_ring *ring, uint64_t cursor, size_t count)
{
    size_t index = lk_ring_index(ring, cursor) + count;
    uint64_t lap = lk_ring_lap(ring, cursor);
    return index < ring->capacity ? lap + index * LK_RING_STEP
                                  : lap + ring->lap + (index - ring->capacity) * LK_RING_STEP;
}

/* How far `to` is past `from`: 0 if it is not, and at most the capacity. */
static inline size_t lk_ring_distance(const struct lk_ring *ring, uint64_t from, uint64_t to)
{
    if ((int64_t)((to & ~LK_RING_FLAGS) - (from & ~LK_RING_FLAGS)) <= 0)
        return 0;
    if (to - (from & ~LK_RING_FLAGS) >= ring->lap)
        return ring->capacity;
    size_t ahead = lk_ring_lap(ring, to) == lk_ring_lap(ring, from) ? 0 : ring->capacity;
    return ahead + lk_ring_index(ring, to) - lk_ring_index(ring, from);
}

__attribute__((always_inline)) static inline void lk_item_copy(void *to, const void *from,
                                                               size_t size)
{
    /* NOLINTBEGIN(clang-analyzer-unix.cstring.NullArg): only an item of no size may be NULL */
    if (size == sizeof(uint64_t)) /* a pointer, and so the usual size: no call */
        __builtin_memcpy(to, from, sizeof(uint64_t));
    else if (size)
        __builtin_memcpy(to, from, size);
    /* NOLINTEND(clang-analyzer-unix.cstring.NullArg) */
}

/* A deadline from the program, which must not be taken for LK_NO_WAIT. */
static inline lk_time lk_ring_limit(lk_time deadline)
{
    return deadline < 0 ? 0 : lk_limit(deadline);
}

/* Claims without waiting. Never returns EBUSY. */
int lk_ring_try(struct lk_claim *claim, const struct lk_ring_rules *rules, bool leads);

/* The same for a caller that will not join the line. */
int lk_ring_try_once(struct lk_claim *claim, const struct lk_ring_rules *rules);

/* Claims, after an attempt that returned `result`, waiting until the deadline if it must. */
int lk_ring_wait(struct lk_claim *claim, const struct lk_ring_rules *rules, int result,
                 lk_time deadline);

/* Once out of the line, and before publishing: ends any reservation that the waiter has made. */
void lk_ring_unreserve(const struct lk_ring_waiter *waiter);

/* For select, which stands in several lines at once. */
extern const struct lk_line_rules lk_ring_line_rules;

#endif
