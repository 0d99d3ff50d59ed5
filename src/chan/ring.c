#include "chan/ring.h"
#include "latchkey/chan.h"
#include "latchkey/pipe.h"

#define MOST_CAPACITY (UINT64_C(1) << 44)

enum { ALIGNMENT = _Alignof(struct lk_ring), OVERHEAD = LK_PIPE_SIZE(0) };

_Static_assert(sizeof(struct lk_ring) + ALIGNMENT <= OVERHEAD && LK_CHAN_SIZE(1, 0) == OVERHEAD,
               "the public sizes must cover a ring at any alignment");

static struct lk_ring *fail(int error)
{
    lk_port_set_errno(error);
    return NULL;
}

struct lk_ring *lk_ring_make(void *memory, size_t size, size_t stride, size_t capacity)
{
    size_t needed;
    uint64_t cells = capacity; /* a size_t may be too narrow to compare */
    if (cells > MOST_CAPACITY || __builtin_mul_overflow(stride, capacity, &needed) ||
        needed > PTRDIFF_MAX - OVERHEAD)
        return fail(ENOMEM);
    needed += OVERHEAD;
    if (memory && size < needed)
        return fail(EINVAL);
    char *start = memory ? __builtin_memset(memory, 0, needed) : lk_port_alloc(needed);
    if (!start)
        return fail(ENOMEM);

    struct lk_ring *ring = (void *)(start + (0 - (uintptr_t)start) % ALIGNMENT);
    ring->capacity = capacity;
    ring->stride = stride;
    ring->allocation = memory ? NULL : start;
    for (ring->lap = LK_RING_STEP; ring->lap / LK_RING_STEP < capacity;)
        ring->lap *= 2;
    uint64_t first = lk_ring_start(ring);
    ring->ends[LK_SEND] = ring->ends[LK_RECV] = (struct lk_ring_end){first, first, first};
    return ring;
}

void lk_ring_close(struct lk_ring *ring)
{
    lk_observe_in_handler(LK_EVENT_SENDING, ring);
    lk_store(&ring->closing, true, LK_RELAXED);
    /* Pairs with the acquire of whoever then returns EPIPE, and who may free the ring. */
    lk_fetch_or(&ring->ends[LK_SEND].cursor, LK_RING_CLOSED, LK_RELEASE);
    lk_wake_all_from_anywhere(ring, LK_QUEUE_SEND);
    lk_wake_all_from_anywhere(ring, LK_QUEUE_RECV);
}

int lk_ring_try(struct lk_claim *claim, const struct lk_ring_rules *rules, bool leads)
{
    int result;
    do
        result = rules->claim(claim, leads);
    while (result == EBUSY);
    return result;
}

static uint64_t *cursor_of(const struct lk_claim *claim)
{
    return &claim->ring->ends[claim->side].cursor;
}

int lk_ring_try_once(struct lk_claim *claim, const struct lk_ring_rules *rules)
{
    int result = lk_ring_try(claim, rules, false);
    if (result == EAGAIN && (lk_load(cursor_of(claim), LK_RELAXED) & LK_RESERVED) &&
        lk_reservation_has_lapsed(claim->ring, lk_ring_queue(claim->side)))
        return lk_ring_try(claim, rules, true);
    return result;
}

/* Waiting in line */

static struct lk_ring_waiter *waiter_of(struct lk_line_waiter *line)
{
    return (struct lk_ring_waiter *)line;
}

static bool take(struct lk_line_waiter *line, bool leads)
{
    struct lk_ring_waiter *waiter = waiter_of(line);
    waiter->result = lk_ring_try(&waiter->claim, waiter->rules, leads);
    return waiter->result != EAGAIN;
}

static bool mark(struct lk_line_waiter *line, struct lk_plain_mark *state)
{
    (void)state;
    struct lk_ring_waiter *waiter = waiter_of(line);
    if (lk_reserve_if_due(line)) {
        lk_fetch_or(cursor_of(&waiter->claim), LK_RESERVED, LK_RELAXED);
        waiter->must_unreserve = true;
    }
    return waiter->rules->mark(&waiter->claim);
}

void lk_ring_unreserve(const struct lk_ring_waiter *waiter)
{
    if (waiter->must_unreserve)
        lk_fetch_and(cursor_of(&waiter->claim), ~LK_RESERVED, LK_RELAXED);
}

/* The ring is still there, since `next` is waiting on it. */
static unsigned pass_on(struct lk_line_waiter *line, struct lk_line_waiter *next, bool taken)
{
    (void)line, (void)taken;
    if (!next)
        return 0;
    /* Its own claim changes as it tries, and it may be awake. */
    const struct lk_claim *claim = &waiter_of(next)->claim;
    struct lk_claim wanted;
    lk_claim_init(&wanted, claim->ring, claim->side, claim->least, claim->most);
    const struct lk_ring_rules *rules = waiter_of(next)->rules;
    return rules->mark(&wanted) ? 0 : rules->admits ? rules->admits(&wanted) : 1;
}

static const struct lk_spin_plan *plan(struct lk_line_waiter *line)
{
    static const struct lk_spin_plan sparse = {
        .first_gap = 250, .last_gap = 1000, .budget = LK_FOR_A_SIGNAL};
    (void)line;
    return &sparse;
}

const struct lk_line_rules lk_ring_line_rules = {
    .plan = plan, .take = take, .mark = mark, .pass_on = pass_on, .fails_cleanly = true};

/* Spinning */

/* In nanoseconds: about what a transfer takes while its cache lines stay put, and while they move.
 */
enum { QUICK_TRANSFER = 4, SLOW_TRANSFER = 64, LONGEST_GAP = 4000 };

/* An end that keeps catching up with a stream takes each cache line while the other end is still
 * using it. So it stays away, for a time that grows with what it moved since its last wait, but is
 * too short for the ring to fill. One request at a time is answered at once. */
static int32_t stream_gap(const struct lk_claim *claim)
{
    const struct lk_ring *ring = claim->ring;
    uint64_t *waited_at = &claim->ring->ends[claim->side].waited_at;
    size_t unit = claim->side == LK_SEND || claim->most < ring->capacity / 64 ? claim->most : 64;
    if (ring->capacity / unit < 16)
        return 0;
    uint64_t cursor = lk_load(cursor_of(claim), LK_RELAXED);
    size_t moved = lk_ring_distance(ring, lk_load(waited_at, LK_RELAXED), cursor) / unit;
    lk_store(waited_at, cursor, LK_RELAXED);
    size_t gap = moved > 1 ? moved * SLOW_TRANSFER : 0;
    size_t filling = ring->capacity / unit * QUICK_TRANSFER;
    gap = gap < filling ? gap : filling;
    return (int32_t)(gap < LONGEST_GAP ? gap : LONGEST_GAP);
}

/* Two threads at one end are fastest taking turns of some length. */
static int give_way(struct lk_claim *claim, const struct lk_ring_rules *rules, lk_time deadline)
{
    static const struct lk_spin_plan once = {.first_gap = 2000, .last_gap = 2000, .budget = 1};
    struct lk_backoff backoff = lk_backoff_start(&once, deadline);
    lk_backoff_pause(&backoff);
    return lk_ring_try(claim, rules, false);
}

static int spin(struct lk_claim *claim, const struct lk_ring_rules *rules, lk_time deadline)
{
    if (LK_ALONE || lk_this_thread()->fiber)
        return EAGAIN;
    int32_t gap = stream_gap(claim);
    struct lk_spinwait wait;
    int result = EAGAIN;
    lk_spinwait_start(&wait, &(struct lk_spin_plan){gap, gap, LK_FOR_A_SIGNAL}, cursor_of(claim),
                      deadline);
    while (result == EAGAIN && lk_spinwait_pause(&wait))
        result = lk_ring_try(claim, rules, false);
    lk_spinwait_end(&wait, result != EAGAIN);
    return result;
}

int lk_ring_wait(struct lk_claim *claim, const struct lk_ring_rules *rules, int result,
                 lk_time deadline)
{
    if (deadline == LK_NO_WAIT)
        return result == EPIPE ? result : lk_ring_try_once(claim, rules);
    if (result == EBUSY)
        result = LK_ALONE ? lk_ring_try(claim, rules, false) : give_way(claim, rules, deadline);
    if (result == EAGAIN)
        result = spin(claim, rules, deadline);
    if (result != EAGAIN)
        return result;

    struct lk_ring_waiter waiter;
    lk_claim_init(&waiter.claim, claim->ring, claim->side, claim->least, claim->most);
    waiter.rules = rules;
    waiter.result = 0;
    waiter.must_unreserve = false;
    lk_line_waiter_init(&waiter.line, claim->ring, lk_ring_queue(claim->side));
    int error = lk_line_wait(&waiter.line, &lk_ring_line_rules, deadline);
    lk_ring_unreserve(&waiter);
    claim->position = waiter.claim.position;
    claim->count = waiter.claim.count;
    return error ? error : waiter.result;
}
