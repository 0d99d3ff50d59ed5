#include "engine/turn.h"

static bool in_turn(const struct event *event, const struct thread *thread)
{
    return event && event->thread == thread->id && event->index > thread->turn_start;
}

static bool is_read_by_another(const struct event *write)
{
    for (uint32_t id = 0; id < thread_count; id++) {
        for (const struct event *event = write->location->latest[id];
             id != write->thread && event && event->stamp > write->stamp;
             event = event->previous_here) {
            if (event->read == write->wrote)
                return true;
        }
    }
    return false;
}

/* A store can be forgotten if it is in a run of the turn's stores that puts back the value it
 * found, and no other thread has read a different value from it. */
static bool can_forget(const struct event *event, const struct thread *thread)
{
    const struct location *location = event->location;
    uint32_t first = event->wrote->position;
    uint32_t last = first;
    while (in_turn(location->stores[first - 1]->event, thread))
        first--;
    while (last + 1 < location->store_count && in_turn(location->stores[last + 1]->event, thread))
        last++;
    wide found = location->stores[first - 1]->value;
    return location->stores[last]->value == found &&
           (event->wrote->value == found || !is_read_by_another(event));
}

bool turn_is_noticed(const struct thread *thread)
{
    for (const struct event *event = thread->last; in_turn(event, thread);
         event = event->previous) {
        if (event->wrote && !can_forget(event, thread))
            return true;
    }
    return false;
}

/* Whether a store that is part of no wasted turn follows the one that this event read. */
static bool is_out_of_date(const struct event *event)
{
    const struct location *location = event->location;
    for (uint32_t i = event->read->position + 1; i < location->store_count; i++) {
        const struct event *writer = location->stores[i]->event;
        const struct thread *thread = &threads[writer->thread];
        if (thread->status != SPINNING || !in_turn(writer, thread))
            return true;
    }
    return false;
}

bool turn_is_stuck(const struct thread *thread)
{
    for (const struct event *event = thread->last; in_turn(event, thread);
         event = event->previous) {
        if (event->by_chance || (event->read && is_out_of_date(event)))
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

const struct event *turn_last_read(const struct thread *thread)
{
    const struct event *event = thread->last;
    while (in_turn(event, thread) && !event->read)
        event = event->previous;
    return in_turn(event, thread) ? event : NULL;
}

bool turn_is_one_step(const struct thread *thread)
{
    uint32_t steps = 0;
    for (const struct event *event = thread->last; in_turn(event, thread);
         event = event->previous) {
        if (event->by_chance)
            return false;
        steps += event->kind != FENCE;
    }
    return steps == 1;
}
