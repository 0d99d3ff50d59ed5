#include "engine/spin.h"
#include "engine/memory.h"
#include "engine/search.h"
#include "engine/trace.h"
#include "engine/turn.h"

#include <string.h>

/* A turn of a loop may be this many calls long, and undo this many plain writes. */
enum { HISTORY = 256, MOST_WRITES = 8 };

/* Plain reads are too many to check each, so a thread that does nothing else is checked in bursts.
 * They come at powers of two, since a check costs as much as the stack is deep. */
enum { FIRST_PLAIN_BURST = 4096, PLAIN_BURST = 128 };

struct plain_write {
    uintptr_t address;
    size_t size;
    uint64_t before;
};

static struct record {
    uint32_t state_count;
    uint32_t plain_count;
    uint32_t write_count;
    bool wants_latest;
    struct plain_write writes[MOST_WRITES];
    struct state states[HISTORY];
} records[MAX_THREADS];

enum { TRIAL_STEPS = 4096 };

/* Stamps. */
static uint32_t trial_start;
static uint32_t last_news; /* when a thread last reached a new state */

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

void spin_plain_access(void)
{
    records[self->id].plain_count++;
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

bool spin_starts_trial(void)
{
    uint32_t alive = 0;
    bool changes = false;
    for (const struct thread *thread = threads; thread < threads + thread_count; thread++) {
        alive += thread->status == SPINNING || thread->op;
        changes = changes || (thread->status == SPINNING && turn_changes_memory(thread));
    }
    if (search_takes_turns() || !changes || alive < 2)
        return false;
    search_take_turns();
    trial_start = last_news = event_count;
    trace_mark();
    return true;
}

bool spin_trial_is_over(void)
{
    if (event_count - trial_start < TRIAL_STEPS)
        return false;
    if (last_news - trial_start > TRIAL_STEPS / 2)
        end_execution(REDUNDANT);
    trace_rewind();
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

static const struct state *find_state(const struct record *record, const struct state *now)
{
    uint32_t known = record->state_count < HISTORY ? record->state_count : HISTORY;
    for (uint32_t back = 1; back <= known; back++) {
        const struct state *then = &record->states[(record->state_count - back) % HISTORY];
        if (then->hash[0] == now->hash[0] && then->hash[1] == now->hash[1])
            return then;
    }
    return NULL;
}

static void end_turn(struct record *record, const struct state *then, struct state *now)
{
    self->turn_start = then->index;
    now->follows_kept_turn = then->plain_count != now->plain_count || turn_changes_memory(self);
    if ((now->follows_kept_turn && !then->follows_kept_turn) || turn_is_noticed(self))
        return;
    self->waits_for = "spins";
    self->waits_at = 0;
    self->yielding = true;
    thread_block(SPINNING);
    self->yielding = false;
    record->wants_latest = !search_postpones() && !turn_is_noticed(self);
}

void spin_check(void)
{
    if (self->state_checked)
        return;
    self->state_checked = true;
    spin_end_segment();
    struct record *record = &records[self->id];
    struct state now = {
        .hash = {1, 2}, .index = self->happens.at[self->id], .plain_count = record->plain_count};
    spin_hash(&now, (const void *)self->user_sp, (const void *)stack_top(self));
    const struct state *then = find_state(record, &now);
    if (then && (!search_takes_turns() || then->index == now.index)) {
        end_turn(record, then, &now);
    } else if (!then && search_takes_turns()) {
        last_news = event_count;
        trace_mark();
    }
    record->states[record->state_count++ % HISTORY] = now;
}

void spin_plain_read(void)
{
    uint32_t bursts = ++self->plain_run / PLAIN_BURST;
    if (self->plain_run >= FIRST_PLAIN_BURST && !(bursts & (bursts - 1)))
        spin_check();
}
