#include "engine/turn.h"

/* A set has a bit for each thread. */
static bool in_turns(const struct event *event, uint32_t set)
{
    return event && (set >> event->thread & 1) && event->index > threads[event->thread].turn_start;
}

static bool in_turn(const struct event *event, const struct thread *thread)
{
    return in_turns(event, 1U << thread->id);
}

static uint32_t spinning_threads(void)
{
    uint32_t set = 0;
    for (uint32_t id = 0; id < thread_count; id++)
        set |= (uint32_t)(threads[id].status == SPINNING) << id;
    return set;
}

static bool is_read_outside(const struct event *write, uint32_t set)
{
    for (uint32_t id = 0; id < thread_count; id++) {
        for (const struct event *event = write->location->latest[id];
             event && event->stamp > write->stamp; event = event->previous_here) {
            if (event->read == write->wrote && !in_turns(event, set))
                return true;
        }
    }
    return false;
}

/* A store can be forgotten if it is in a run of these turns' stores that puts back the value it
 * found, and nothing outside them has read a different value from it. */
static bool can_forget(const struct event *event, uint32_t set)
{
    const struct location *location = event->location;
    uint32_t first = event->wrote->position;
    uint32_t last = first;
    while (in_turns(location->stores[first - 1]->event, set))
        first--;
    while (last + 1 < location->store_count && in_turns(location->stores[last + 1]->event, set))
        last++;
    uint64_t found = location->stores[first - 1]->value;
    return location->stores[last]->value == found &&
           (event->wrote->value == found || !is_read_outside(event, set));
}

static bool can_forget_turn(const struct thread *thread, uint32_t set)
{
    for (const struct event *event = thread->last; in_turn(event, thread);
         event = event->previous) {
        if (event->wrote && !can_forget(event, set))
            return false;
    }
    return true;
}

bool turn_is_noticed(const struct thread *thread)
{
    uint32_t own = 1U << thread->id;
    if (can_forget_turn(thread, own))
        return false;

    /* Turns that only got in each other's way are forgotten together. */
    uint32_t set = spinning_threads();
    for (uint32_t before = 0; set != before && (set & own);) {
        before = set;
        for (uint32_t id = 0; id < thread_count; id++) {
            if ((set >> id & 1) && !can_forget_turn(&threads[id], set))
                set &= ~(1U << id);
        }
    }
    return !(set & own);
}

/* Whether a store that is part of no wasted turn follows the one that this event read. */
static bool is_out_of_date(const struct event *event, uint32_t spinning)
{
    const struct location *location = event->location;
    for (uint32_t i = event->read->position + 1; i < location->store_count; i++) {
        if (!in_turns(location->stores[i]->event, spinning))
            return true;
    }
    return false;
}

bool turn_is_stuck(const struct thread *thread)
{
    uint32_t spinning = spinning_threads();
    for (const struct event *event = thread->last; in_turn(event, thread);
         event = event->previous) {
        if (event->by_chance || (event->read && is_out_of_date(event, spinning)))
            return false;
    }
    return true;
}

bool turn_changes_memory(const struct thread *thread)
{
    for (const struct event *event = thread->last; in_turn(event, thread);
         event = event->previous) {
        const struct store *store = event->wrote;
        if (store && store->value != event->location->stores[store->position - 1]->value)
            return true;
    }
    return false;
}
