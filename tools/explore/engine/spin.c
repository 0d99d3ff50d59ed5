#include "engine/spin.h"
#include "common/memo.h"
#include "engine/liveness.h"
#include "engine/memory.h"
#include "engine/search.h"
#include "engine/trace.h"
#include "engine/turn.h"

#include <string.h>

/* A turn of a loop may be this many calls long, and undo this many plain writes. */
enum { HISTORY = 256, MOST_WRITES = 8 };

/* Dead values are looked for among this many words of stack, and this many earlier visits. */
enum { INNER_WORDS = 256, MOST_VISITS = 4 };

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
    uint32_t input_count;
    uint32_t write_count;
    const struct op *checked; /* the step of the latest state, until it is taken */
    bool wants_latest;
    struct plain_write writes[MOST_WRITES];
    struct state states[HISTORY];
} records[MAX_THREADS];

enum { TRIAL_STEPS = 4096 };

/* The states and values from which one read is all of a wasted turn. It lasts for the whole run. */
static struct memo wasteful;

/* Stamps. */
static uint32_t trial_start;
static uint32_t last_news; /* when a thread last reached a new state */

void spin_reset(void)
{
    for (struct record *record = records; record < records + thread_room; record++) {
        record->state_count = record->write_count = 0;
        record->wants_latest = false;
    }
}

void spin_effect(struct thread *thread)
{
    records[thread->id].state_count = 0;
    records[thread->id].wants_latest = false;
}

void spin_hidden_input(void)
{
    records[self->id].input_count++;
}

void spin_plain_access(bool could_race_anew)
{
    records[self->id].plain_count += could_race_anew;
    spin_hidden_input();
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

void spin_step_taken(void)
{
    records[self->id].checked = NULL;
}

void spin_stack_written(const struct thread *thread)
{
    records[thread->id].checked = NULL;
    records[thread->id].input_count++;
}

bool spin_wants_latest(void)
{
    return records[self->id].wants_latest && !search_is_scripted();
}

static uint64_t mix(uint64_t hash, uint64_t a, uint64_t b)
{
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

static const struct state *state_before(const struct record *record, uint32_t back)
{
    return &record->states[(record->state_count - back) % HISTORY];
}

static bool differs_in_live_word(const struct state *then, const struct state *now)
{
    for (uint32_t i = 0; now->registers && i < VOLATILE_REGISTERS; i++) {
        if (then->registers[i] != now->registers[i] && !liveness_volatile_is_dead(i))
            return true;
    }
    for (uint32_t i = 0; i < now->word_count; i++) {
        uint64_t changed = then->words[i] ^ now->words[i];
        if (changed && !liveness_word_is_dead(i, changed))
            return true;
    }
    return false;
}

static const struct state *find_state(const struct record *record, const struct state *now,
                                      bool exactly)
{
    uint32_t known = record->state_count < HISTORY ? record->state_count : HISTORY;
    uint32_t visits = exactly ? 0 : MOST_VISITS;
    for (uint32_t back = 1; back <= known; back++) {
        const struct state *then = state_before(record, back);
        if (then->outer_hash != now->outer_hash)
            continue;
        if (then->hash[0] == now->hash[0] && then->hash[1] == now->hash[1])
            return then;
        if (visits && (visits--, !differs_in_live_word(then, now)))
            return then;
    }
    return NULL;
}

static uint64_t key_of(const struct state *state, wide value)
{
    return mix(mix(state->hash[0], state->hash[1], (uint64_t)value), (uint64_t)(value >> 64), 1);
}

bool spin_would_waste_turn(wide value)
{
    const struct record *record = &records[self->id];
    const struct state *state = state_before(record, 1);
    return record->state_count && record->checked == self->op &&
           memo_find(&wasteful, key_of(state, value));
}

/* The executions without this turn cover it, so nothing is gained by running the other threads. */
static void abandon(const struct state *then, const struct state *now)
{
    const struct event *read = turn_last_read(self);
    if (!read || read->decision == NO_DECISION)
        return;
    /* The same pick without the spurious failure is tried too. */
    bool could_succeed = read->by_chance && read->read == location_store(read->location, 0);
    if (!could_succeed && !search_wasted(read->decision))
        return;
    if (then->input_count == now->input_count && turn_is_one_step(self))
        memo_put(&wasteful, key_of(then, read->read->value), 1);
    end_execution(REDUNDANT);
}

static void end_turn(struct record *record, const struct state *then, struct state *now)
{
    self->turn_start = then->index;
    bool changes_memory = turn_changes_memory(self);
    now->follows_kept_turn = then->plain_count != now->plain_count || changes_memory;
    if ((now->follows_kept_turn && !then->follows_kept_turn) || turn_is_noticed(self))
        return;
    if (search_postpones() && !changes_memory)
        abandon(then, now);
    self->waits_for = "spins";
    self->waits_at = 0;
    self->yielding = true;
    thread_block(SPINNING);
    self->yielding = false;
    record->wants_latest = !search_postpones() && !turn_is_noticed(self);
}

/* The arguments of the call are in no register that is saved, so those of its step stand in. */
static struct state state_now(const struct record *record, const struct op *op)
{
    const uint64_t *start = (const uint64_t *)self->user_sp;
    const uint64_t *end = (const uint64_t *)stack_top(self);
    struct state now = {.hash = {self->user_sp, saved_word(self, SAVED_PC)},
                        .word_count =
                            end - start < INNER_WORDS ? (uint32_t)(end - start) : INNER_WORDS,
                        .index = self->happens->at[self->id],
                        .plain_count = record->plain_count,
                        .input_count = record->input_count};
    if (op) {
        const uint64_t arguments[] = {op->location->address + op->offset,
                                      op->kind,
                                      (uint64_t)op->value,
                                      (uint64_t)(op->value >> 64),
                                      (uint64_t)op->expected,
                                      (uint64_t)(op->expected >> 64)};
        spin_hash(&now, arguments, arguments + sizeof arguments / sizeof *arguments);
    }
    spin_hash(&now, start + now.word_count, end);
    now.outer_hash = mix(now.hash[0], now.hash[1], 1);
    spin_hash(&now, start, start + now.word_count);
    now.words = scratch_copy(start, now.word_count * sizeof *start);
    if (self->volatile_registers) {
        now.registers = scratch_copy(self->volatile_registers, VOLATILE_REGISTERS * sizeof *start);
        spin_hash(&now, now.registers, now.registers + VOLATILE_REGISTERS);
    }
    return now;
}

void spin_check(const struct op *op)
{
    struct record *record = &records[self->id];
    if (self->state_checked)
        return;
    self->state_checked = true;
    spin_end_segment();
    struct state now = state_now(record, op);
    /* Other calls have arguments that the state holds only as the dead values they were made from.
     */
    bool exactly =
        settings.exact_states || !(self->volatile_registers || (op && op->location->size));
    const struct state *then = find_state(record, &now, exactly);
    if (then && (!search_takes_turns() || then->index == now.index)) {
        end_turn(record, then, &now);
    } else if (!then && search_takes_turns()) {
        last_news = event_count;
        trace_mark();
    }
    record->states[record->state_count++ % HISTORY] = now;
    record->checked = op;
}

void spin_plain_read(void)
{
    uint32_t bursts = ++self->plain_run / PLAIN_BURST;
    if (self->plain_run >= FIRST_PLAIN_BURST && !(bursts & (bursts - 1)))
        spin_check(NULL);
}
