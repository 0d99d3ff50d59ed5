#include "engine/memory.h"
#include "engine/search.h"
#include "engine/spin.h"
#include "engine/trace.h"

#include <string.h>

/* A pick names a store by how many come after it, so 0 is always the latest. */

static bool acquires(enum order order)
{
    return order != RELAXED && order != RELEASE;
}

static bool releases(enum order order)
{
    return order >= RELEASE;
}

/* Whether the operation writes after finding this value. */
static bool writes_over(const struct op *op, wide whole)
{
    wide found = part_of(op, whole);
    if (op->kind == OP_CAS)
        return found == op->expected;
    if (op->kind == OP_ADD_IF)
        return found >= op->expected && found <= op->most;
    return op->kind != OP_LOAD;
}

static wide combine(const struct op *op, wide found)
{
    switch (op->kind) {
    case OP_ADD:
    case OP_ADD_IF:
        return found + op->value;
    case OP_SUB:
        return found - op->value;
    case OP_AND:
        return found & op->value;
    case OP_OR:
        return found | op->value;
    case OP_XOR:
        return found ^ op->value;
    case OP_NAND:
        return ~(found & op->value);
    case OP_SET_OR_FLAG:
        return found ? found | op->most : op->value;
    default:
        return op->value;
    }
}

bool memory_enabled(const struct op *op)
{
    return !op->blocks || writes_over(op, location_store(op->location, 0)->value);
}

uint32_t memory_owner(const struct op *op)
{
    return op->locks ? (uint32_t)location_store(op->location, 0)->value >> op->owner_shift : 0;
}

static uint16_t bytes_of(const struct op *op)
{
    return op->size ? (uint16_t)(((1U << op->size) - 1) << op->offset) : UINT16_MAX;
}

/* What a reader of these bytes acquires from the store, or from the last before it to write them.
 */
static const struct clock *release_of(const struct location *location, const struct store *store,
                                      uint16_t bytes)
{
    while (store->event && !(store->event->bytes & bytes))
        store = location->stores[store->position - 1];
    return store->release;
}

/* Coherence: the newest store that any access which happens before us has read or written. */
static uint32_t oldest_visible(const struct location *location, uint16_t bytes)
{
    uint32_t oldest = 0;
    for (uint32_t id = 0; id < thread_count; id++) {
        const struct event *event = location->latest[id];
        while (event && !(clock_covers(self->happens, event) && (event->bytes & bytes)))
            event = event->previous_here;
        if (event && event_place(event) / PLACES_PER_STORE > oldest)
            oldest = event_place(event) / PLACES_PER_STORE;
    }
    return oldest;
}

static uint32_t stamp_of(const struct store *store)
{
    return store->event ? store->event->stamp : 0;
}

static bool may_pick(const struct op *op, uint32_t pick, bool writes)
{
    const struct store *store = location_store(op->location, pick);
    if (writes ? store->updated : op->blocks)
        return false;
    if (pick == 0)
        return true;
    enum order order = writes || op->kind == OP_LOAD ? op->order : op->failure_order;
    bool learns = op->kind != OP_STORE && acquires(order);
    uint32_t place = PLACES_PER_STORE * store->position + (writes ? NEW_STORE_PLACE : READER_PLACE);
    return seq_cst_allows(op->location, place, order, writes,
                          learns ? release_of(op->location, store, bytes_of(op)) : NULL);
}

/* Not twice running, or a retry loop would never end. */
static bool may_fail_spuriously(const struct op *op)
{
    const struct event *previous = op->location->latest[self->id];
    return op->weak && !(previous && previous->by_chance);
}

/* The stores, made after that stamp, that the operation may read or follow. */
static uint64_t picks(const struct op *op, uint32_t after)
{
    const struct location *location = op->location;
    uint32_t count = location->store_count - oldest_visible(location, bytes_of(op));
    uint64_t mask = 0;
    for (uint32_t pick = 0; pick < count; pick++) {
        const struct store *store = location_store(location, pick);
        if ((after && stamp_of(store) <= after) ||
            !may_pick(op, pick, !may_fail_spuriously(op) && writes_over(op, store->value)))
            continue;
        if (pick >= MOST_PICKS) {
            search_cut(CUT_CHOICES);
            break;
        }
        mask |= UINT64_C(1) << pick;
    }
    return mask;
}

/* Whether the operation could have written just before that earlier read. */
static bool could_precede(const struct op *op, uint32_t after, const struct event *read)
{
    if (op->kind == OP_STORE)
        return true;
    const struct location *location = op->location;
    for (uint32_t i = location->store_count; i-- > 0;) {
        const struct store *store = location->stores[i];
        bool existed = stamp_of(store) < read->stamp && (!after || stamp_of(store) > after);
        bool taken = store->updated && stamp_of(location->stores[i + 1]) < read->stamp;
        if (existed && !taken && writes_over(op, store->value))
            return true;
    }
    return false;
}

/* The search must also try postponing each read that a pending write does not depend on. */
static void offer_to_earlier_reads(const struct op *op, uint32_t after)
{
    for (uint32_t id = 0; id < thread_count; id++) {
        for (const struct event *event = op->location->latest[id];
             event && !clock_covers(self->causes, event); event = event->previous_here) {
            if (event->read && !search_will_postpone(event->decision) &&
                could_precede(op, after, event))
                search_want_postponed(event->decision);
        }
    }
}

/* The thread's previous read here, if nothing but its own stores lies between. */
static const struct event *previous_read(const struct location *location)
{
    const struct event *event = location->latest[self->id];
    for (int skipped = 0; event && !event->read && skipped < 2; skipped++)
        event = event->previous_here;
    return event && event->read ? event : NULL;
}

/* Whether the store tells the running thread of no change that another has made. */
static bool is_no_news(const struct store *store)
{
    const struct event *writer = store->event;
    return writer &&
           (writer->thread == self->id || (writer->read && writer->read->value == store->value));
}

static void read_from(struct event *event, struct store *store)
{
    const struct event *previous = previous_read(event->location);
    if (previous && previous->read->value == store->value &&
        (previous->read == store || is_no_news(store)))
        event->repeats = previous->repeats + 1;

    event->read = store;
    const struct clock *release = release_of(event->location, store, event->bytes);
    if (release)
        clock_join(acquires(event->order) ? self->happens : self->seen, release);
    if (store->event) {
        clock_join(self->causes, store->event->causes);
        if (self->time < store->event->time)
            self->time = store->event->time;
    }
}

static void write_after(struct event *event, struct store *before, wide value)
{
    struct location *location = event->location;
    struct store *store = event->wrote = location_insert(location, before->position + 1, value);
    store->event = event;
    store->release = releases(event->order) ? event->happens : self->fenced;
    location->last_write = event->stamp;
    if (releases(event->order))
        self->last_release = event->index;
    self->time_step = 0;

    if (event->read) { /* it continues the release sequence */
        before->updated = true;
        if (store->release && before->release) {
            struct clock *both = clock_copy(store->release);
            clock_join(both, before->release);
            store->release = both;
        } else if (before->release) {
            store->release = before->release;
        }
    }
    if (store == location_store(location, 0))
        memcpy((void *)location->address, &value, location->size);
}

static struct outcome commit(const struct op *op, struct store *store, bool fails,
                             uint32_t decision)
{
    bool writes = !fails && writes_over(op, store->value);
    wide found = part_of(op, store->value);
    struct event *event = event_add(ACCESS);
    event->location = op->location;
    event->order = writes || op->kind == OP_LOAD ? op->order : op->failure_order;
    event->decision = decision;
    event->bytes = bytes_of(op);
    event->by_chance = fails;
    if (op->kind != OP_STORE)
        read_from(event, store);
    event_seal(event);
    if (writes)
        write_after(event, store, with_part(op, store->value, combine(op, found)));
    event->previous_here = op->location->latest[self->id];
    op->location->latest[self->id] = event;
    trace_access(event, op);
    return (struct outcome){found, writes};
}

static bool fails_spuriously(const struct op *op, uint32_t pick)
{
    return may_fail_spuriously(op) &&
           part_of(op, location_store(op->location, pick)->value) == op->expected &&
           (!may_pick(op, pick, true) || search_pick(3) == 1);
}

/* Whether the thread has reread the same value here as often as is explored. */
static bool is_tired(const struct op *op)
{
    const struct event *previous = op->kind == OP_STORE ? NULL : previous_read(op->location);
    if (!previous || previous->repeats < settings.unroll || search_takes_turns())
        return false;
    if (!previous->wrote || (!op->what && previous->wrote->value == previous->read->value))
        result.waited_long = true;
    return true;
}

/* The picks that are known to waste a turn. The latest store still does if it did before. */
static uint64_t wasted_picks(const struct op *op, uint64_t mask)
{
    uint64_t wasted = self->awaits && !(mask & 1);
    for (; mask; mask &= mask - 1) {
        uint32_t pick = (uint32_t)__builtin_ctzll(mask);
        if (spin_would_waste_turn(location_store(op->location, pick)->value))
            wasted |= mask & -mask;
    }
    return wasted;
}

struct outcome memory_step(const struct op *op)
{
    memory_settle();
    bool tired = is_tired(op);
    if (tired)
        thread_yield();
    self->op = op;
    self->waits_for = "waits for";
    self->waits_at = op->location->address;
    scheduling_point();

    uint32_t after = 0;
    uint32_t pick = POSTPONE;
    uint32_t decision = NO_DECISION;
    while (pick == POSTPONE) {
        if (!search_postpones())
            after = 0;
        else if (op->kind != OP_LOAD)
            offer_to_earlier_reads(op, after);
        /* A recalled pick needs only to know that there is one. */
        uint64_t mask = search_recalls() && !op->blocks && !after ? 1 : picks(op, after);
        if ((tired || spin_wants_latest()) && mask > 1) {
            if (tired)
                search_cut(CUT_UNROLL);
            mask &= -mask;
        }
        if (mask) {
            bool may_postpone = op->kind != OP_STORE && !tired;
            bool is_new = may_postpone && !op->blocks && search_postpones() && !search_recalls();
            pick = search_pick_store(mask, is_new ? wasted_picks(op, mask) : 0, may_postpone,
                                     &decision);
            if (pick == POSTPONE) {
                after = event_count;
                self->awaits = search_awaits(decision);
            }
        }
        if (pick == POSTPONE) {
            self->seen_stamp = event_count;
            thread_block(WAITING);
        }
    }
    self->op = NULL;
    self->awaits = false;
    spin_step_taken();
    return commit(op, location_store(op->location, pick), fails_spuriously(op, pick), decision);
}

struct outcome memory_do(const struct op *op)
{
    if (op->kind != OP_STORE)
        spin_check(op);
    self->state_checked = true; /* after a step, the stack no longer tells the whole state */
    if (settings.fences_implied && op->location->size)
        memory_light_fence();
    return memory_step(op);
}

void memory_take_turn(struct location *location, enum order order, const char *what)
{
    memory_step(&(struct op){
        .location = location, .kind = OP_ADD_IF, .order = order, .blocks = true, .what = what});
}

void memory_fence(enum order order)
{
    if (order == RELAXED)
        return;
    struct event *event = event_add(FENCE);
    event->order = order;
    if (acquires(order))
        clock_join(self->happens, self->seen);
    event_seal(event);
    if (releases(order)) {
        self->fenced = event->happens;
        self->last_release = event->index;
    }
    trace_event(event, "fence", 0);
}
