#include "engine/spin.h"
#include "engine/memory.h"
#include "engine/search.h"

#include <string.h>

/* A turn of a loop may be this many calls long, and undo this many plain writes. */
enum { HISTORY = 256, MOST_WRITES = 8 };

/* Plain reads are too many to check each, so a thread that does nothing else is checked in bursts.
 */
enum { PLAIN_BURST_EVERY = 4096, PLAIN_BURST = 128 };

struct plain_write {
    uintptr_t address;
    size_t size;
    uint64_t before;
};

static struct record {
    uint32_t state_count;
    uint32_t turn_start; /* while SPINNING: the turn is the events after this index */
    uint32_t write_count;
    bool wants_latest;
    struct plain_write writes[MOST_WRITES];
    struct state states[HISTORY];
} records[MAX_THREADS];

void spin_reset(void)
{
    for (struct record *record = records; record < records + MAX_THREADS; record++) {
        record->state_count = record->write_count = 0;
        record->wants_latest = false;
    }
}

void spin_effect(struct thread *thread)
{
    records[thread->id].state_count = 0;
    records[thread->id].wants_latest = false;
}

void spin_plain_write(uintptr_t address, size_t size)
{
    struct record *record = &records[self->id];
    if (!record->state_count)
        return;
    for (uint32_t i = 0; i < record->write_count; i++) {
        if (record->writes[i].address == address && record->writes[i].size == size)
            return;
    }
    if (size > sizeof(uint64_t) || record->write_count == MOST_WRITES) {
        spin_effect(self);
        return;
    }
    struct plain_write *write = &record->writes[record->write_count++];
    *write = (struct plain_write){.address = address, .size = size};
    memcpy(&write->before, (const void *)address, size);
}

void spin_end_segment(void)
{
    struct record *record = &records[self->id];
    for (; record->write_count; record->write_count--) {
        const struct plain_write *write = &record->writes[record->write_count - 1];
        if (memcmp(&write->before, (const void *)write->address, write->size) != 0)
            spin_effect(self);
    }
}

static bool in_turn(const struct event *event, const struct thread *thread)
{
    return event && event->thread == thread->id && event->index > records[thread->id].turn_start;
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
    uint64_t found = location->stores[first - 1]->value;
    return location->stores[last]->value == found &&
           (event->wrote->value == found || !(event->wrote->readers & ~(1U << thread->id)));
}

bool spin_must_go_on(const struct thread *thread)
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

bool spin_is_stuck(const struct thread *thread)
{
    for (const struct event *event = thread->last; in_turn(event, thread);
         event = event->previous) {
        if (event->by_chance || (event->read && is_out_of_date(event)))
            return false;
    }
    return true;
}

bool spin_wants_latest(void)
{
    return records[self->id].wants_latest;
}

static uint64_t mix(uint64_t hash, uint64_t a, uint64_t b)
{
    __extension__ typedef unsigned __int128 wide;
    wide product =
        (wide)(a ^ hash ^ UINT64_C(0x9e3779b97f4a7c15)) * (b ^ UINT64_C(0xbf58476d1ce4e5b9));
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

void spin_hash(struct state *state, const void *start, const void *end)
{
    uint64_t first = state->hash[0];
    uint64_t second = state->hash[1];
    const uint64_t *word = start;
    for (; (const uint64_t *)end - word >= 4; word += 4) {
        first = mix(first, word[0], word[1]);
        second = mix(second, word[2], word[3]);
    }
    for (; word < (const uint64_t *)end; word++)
        first = mix(first, *word, 0);
    state->hash[0] = first;
    state->hash[1] = second;
}

void spin_check(void)
{
    if (self->state_checked)
        return;
    self->state_checked = true;
    spin_end_segment();
    struct record *record = &records[self->id];
    struct state now = {{1, 2}, self->happens.at[self->id]};
    spin_hash(&now, (const void *)self->user_sp, (const void *)stack_top(self));
    uint32_t known = record->state_count < HISTORY ? record->state_count : HISTORY;
    for (uint32_t back = 1; back <= known; back++) {
        const struct state *then = &record->states[(record->state_count - back) % HISTORY];
        if (then->hash[0] != now.hash[0] || then->hash[1] != now.hash[1])
            continue;
        record->turn_start = then->index;
        if (!spin_must_go_on(self)) {
            self->waits_for = "spins";
            self->waits_at = 0;
            self->yielding = true;
            thread_block(SPINNING);
            record->wants_latest = !search_postpones() && !spin_must_go_on(self);
            self->yielding = false;
        }
        break;
    }
    record->states[record->state_count++ % HISTORY] = now;
}

void spin_plain_read(void)
{
    if (++self->plain_run >= PLAIN_BURST_EVERY && self->plain_run % PLAIN_BURST_EVERY < PLAIN_BURST)
        spin_check();
}
