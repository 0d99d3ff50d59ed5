/* Whether the seq_cst operations and fences can still be put in one total order.
 *
 * That order need not be the order in which we run them, so it is never chosen: we only look for a
 * cycle among its constraints. They are those of RC11 (Lahav and others, 2017), which the usual
 * compilation to x86, ARM and POWER keeps. C++20 asks for more, and x86 does not give it.
 *
 * Say that a leads to b if a is before b in its thread; or happens before it at the same location;
 * or happens before it by way of a next and a previous event elsewhere; or b is a write that is
 * later in coherence order. Then A must precede B if:
 *   - A, or an event that the fence A happens before, leads to B, or to an event that happens
 *     before the fence B; or
 *   - both are fences, and A happens before B, perhaps with a step of coherence order on the way.
 *
 * Reading or following the latest store adds no constraint that leads away from the new event, so
 * only other choices come here. A new cycle runs from the later accesses at that location back to
 * the new event, or to a fence that happens before it. */
#include "engine/memory.h"

#include <string.h>

#define NONE UINT32_MAX

/* A source is an event that has been reached, or that such a fence happens before. For each thread,
 * the index of the first event that is: */
static uint32_t first_source[MAX_THREADS];
static uint32_t first_elsewhere[MAX_THREADS]; /* after a source, at another location */
static uint32_t first_fence[MAX_THREADS];     /* a fence that has been reached */
static uint32_t first_target[MAX_THREADS];    /* such that any fence after it is reached */
static bool grew;

static struct bound {
    const struct location *location;
    uint32_t source; /* the least place of one there */
    uint32_t fenced; /* and of an access that a reached fence happens before */
} * bounds;
static uint32_t bound_count;
static uint32_t bound_room;

static void lower(uint32_t *limit, uint32_t value)
{
    if (value < *limit) {
        *limit = value;
        grew = true;
    }
}

static struct bound *bound_of(const struct location *location)
{
    for (uint32_t i = 0; i < bound_count; i++) {
        if (bounds[i].location == location)
            return &bounds[i];
    }
    bounds = grow(bounds, bound_count, &bound_room, sizeof *bounds);
    bounds[bound_count] = (struct bound){location, NONE, NONE};
    return &bounds[bound_count++];
}

static bool follows(const struct clock *clock, const uint32_t *first)
{
    for (uint32_t id = 0; id < thread_count; id++) {
        if (clock->at[id] >= first[id])
            return true;
    }
    return false;
}

static bool follows_source_here(const struct event *event)
{
    for (uint32_t id = 0; id < thread_count; id++) {
        for (const struct event *other = event->location->latest[id];
             other && other->index >= first_source[id]; other = other->previous_here) {
            if (other->is_source && other != event && clock_covers(event->happens, other))
                return true;
        }
    }
    return false;
}

/* Whether a source leads to it. A write need only have that place. */
static bool is_led_to(const struct event *event, uint32_t place, bool writes)
{
    const struct event *previous = event->previous;
    if (first_source[event->thread] < event->index ||
        (previous && follows(previous->happens, first_fence)))
        return true;
    while (previous && event->location && previous->location == event->location)
        previous = previous->previous;
    if (previous && follows(previous->happens, first_elsewhere))
        return true;
    if (!event->location)
        return false;
    uint32_t bound = bound_of(event->location)->source;
    return bound != NONE && (writes ? place > bound : follows_source_here(event));
}

static void visit(struct event *event)
{
    const struct event *previous = event->previous;
    if (first_source[event->thread] < event->index &&
        (!event->location || event->location != previous->location))
        lower(&first_elsewhere[event->thread], event->index);

    uint32_t place = event->location ? event_place(event) : 0;
    bool is_target = is_led_to(event, place, event->wrote);
    if (is_target || (event->location && place > bound_of(event->location)->fenced))
        lower(&first_target[event->thread], event->index);

    bool is_fenced = follows(event->happens, first_fence);
    if (event->kind == FENCE && event->order == SEQ_CST &&
        (is_fenced || follows(event->happens, first_target))) {
        lower(&first_fence[event->thread], event->index);
        is_fenced = true;
    }
    if (!is_fenced && !(is_target && event->kind == ACCESS && event->order == SEQ_CST))
        return;
    grew = grew || !event->is_source;
    event->is_source = true;
    lower(&first_source[event->thread], event->index);
    if (event->location) {
        struct bound *bound = bound_of(event->location);
        lower(&bound->source, place);
        if (is_fenced)
            lower(&bound->fenced, place);
    }
}

/* Whether a cycle leads back to the new event or, if `from_fence`, to a fence before it. */
static bool has_cycle(const struct event *next, uint32_t place, bool writes, bool from_fence)
{
    for (uint32_t id = 0; id < thread_count; id++)
        first_source[id] = first_elsewhere[id] = first_fence[id] = first_target[id] = NONE;
    for (uint32_t i = 0; i < event_count; i++)
        events[i]->is_source = false;
    bound_count = 0;
    *bound_of(next->location) = (struct bound){next->location, place, from_fence ? place : NONE};
    do {
        grew = false;
        for (uint32_t i = 0; i < event_count; i++)
            visit(events[i]);
        if (from_fence ? follows(next->happens, first_fence) : is_led_to(next, place, writes))
            return true;
    } while (grew);
    return false;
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

bool seq_cst_allows(struct location *location, uint32_t place, enum order order, bool writes,
                    const struct clock *learnt)
{
    struct clock happens;
    memcpy(&happens, self->happens, thread_room * sizeof *happens.at);
    if (learnt)
        clock_join(&happens, learnt);
    struct event next = {.thread = self->id,
                         .index = happens.at[self->id] + 1,
                         .location = location,
                         .previous = self->last,
                         .happens = &happens};
    return !(order == SEQ_CST && has_cycle(&next, place, writes, false)) &&
           !(after_a_fence(&happens) && has_cycle(&next, place, writes, true));
}
