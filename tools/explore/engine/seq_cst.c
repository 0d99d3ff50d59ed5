/* Whether the seq_cst operations and fences can still be put in one total order.
 *
 * That order need not be the order in which we run them, so it is never chosen: we only look for a
 * cycle among its constraints, which are those of C++20 [atomics.order] with RC11's for fences.
 * A must precede B if:
 *   - A strongly happens before B or, where either is a fence, just happens before it; or
 *   - A, or an access that the fence A happens before, is earlier in some location's coherence
 *     order than B, or than an access that happens before the fence B.
 *
 * Reading or following the latest store adds no constraint that leads away from the new event, so
 * only other choices come here. A new cycle runs from the later accesses at that location back to
 * the new event, or to a fence that happens before it. */
#include "engine/memory.h"

#include <string.h>

/* All that the events reached so far must precede. */
struct frontier {
    uint32_t first_access[MAX_THREADS]; /* index of the first seq_cst access reached */
    uint32_t first_fence[MAX_THREADS];  /* and of the first fence */
    uint32_t first_later[MAX_THREADS];  /* and of the first access past a bound */
    uint32_t bound_count;
    bool grew;
};

/* Accesses to the location past this place are later in coherence order. */
struct bound {
    const struct location *location;
    uint32_t place;
};

static struct bound *bounds;
static uint32_t bound_room;

static void lower(struct frontier *frontier, uint32_t *limit, uint32_t value)
{
    if (value < *limit) {
        *limit = value;
        frontier->grew = true;
    }
}

static uint32_t *bound_of(struct frontier *frontier, const struct location *location)
{
    for (uint32_t i = 0; i < frontier->bound_count; i++) {
        if (bounds[i].location == location)
            return &bounds[i].place;
    }
    bounds = grow(bounds, frontier->bound_count, &bound_room, sizeof *bounds);
    bounds[frontier->bound_count] = (struct bound){location, UINT32_MAX};
    return &bounds[frontier->bound_count++].place;
}

/* Whether the clock has passed one of these events by at least `margin`. */
static bool follows(const struct clock *clock, const uint32_t *first, uint32_t margin)
{
    for (uint32_t id = 0; id < thread_count; id++) {
        if (first[id] != UINT32_MAX && clock->at[id] >= first[id] + margin)
            return true;
    }
    return false;
}

static bool access_follows(const struct frontier *frontier, uint32_t thread,
                           const struct event *previous, const struct clock *happens)
{
    return (previous && previous->thread == thread &&
            frontier->first_access[thread] <= previous->index) ||
           (previous && follows(&previous->happens, frontier->first_access, 1)) ||
           follows(happens, frontier->first_fence, 0);
}

static void visit_fence(struct frontier *frontier, struct event *fence)
{
    if (fence->order == SEQ_CST && (follows(&fence->happens, frontier->first_access, 0) ||
                                    follows(&fence->happens, frontier->first_later, 0) ||
                                    follows(&fence->happens, frontier->first_fence, 0)))
        lower(frontier, &frontier->first_fence[fence->thread], fence->index);
}

static void visit_access(struct frontier *frontier, struct event *event)
{
    uint32_t *bound = bound_of(frontier, event->location);
    bool later = event_place(event) > *bound;
    if (later)
        lower(frontier, &frontier->first_later[event->thread], event->index);
    if (event->order == SEQ_CST &&
        (later || access_follows(frontier, event->thread, event->previous, &event->happens))) {
        lower(frontier, &frontier->first_access[event->thread], event->index);
        lower(frontier, bound, event_place(event));
    } else if (follows(&event->happens, frontier->first_fence, 0)) {
        lower(frontier, bound, event_place(event));
    }
}

static bool after_a_fence(const struct clock *happens)
{
    for (uint32_t i = event_count; i-- > 0;) {
        const struct event *event = events[i];
        if (event->kind == FENCE && event->order == SEQ_CST && clock_covers(happens, event))
            return true;
    }
    return false;
}

bool seq_cst_allows(const struct location *location, uint32_t place, enum order order,
                    const struct clock *learnt)
{
    struct clock happens = self->happens;
    if (learnt)
        clock_join(&happens, learnt);
    if (order != SEQ_CST && !after_a_fence(&happens))
        return true;

    struct frontier frontier;
    memset(&frontier, 0xff, sizeof frontier);
    frontier.bound_count = 0;
    *bound_of(&frontier, location) = place;
    do {
        frontier.grew = false;
        for (uint32_t i = 0; i < event_count; i++) {
            if (events[i]->kind == FENCE)
                visit_fence(&frontier, events[i]);
            else if (events[i]->kind == ACCESS)
                visit_access(&frontier, events[i]);
        }
        bool later = bounds[0].place < place;
        if (follows(&happens, frontier.first_fence, 0) ||
            (order == SEQ_CST &&
             (later || access_follows(&frontier, self->id, self->last, &happens))))
            return false;
    } while (frontier.grew);
    return true;
}
