#include "engine/memory.h"
#include "engine/search.h"
#include "engine/shadow.h"
#include "engine/spin.h"
#include "engine/trace.h"

#include <string.h>

/* A pick names a store by how many come after it, so 0 is always the latest. */
enum { MOST_PICKS = 64 };

static bool acquires(enum order order)
{
    return order != RELAXED && order != RELEASE;
}

static bool releases(enum order order)
{
    return order >= RELEASE;
}

static struct store *store_at(const struct location *location, uint32_t pick)
{
    return location->stores[location->store_count - 1 - pick];
}

static struct store *insert_store(struct location *location, uint32_t position, uint64_t value)
{
    if (location->store_count == location->store_room) {
        location->store_room = location->store_room ? 2 * location->store_room : 4;
        struct store **larger = scratch(location->store_room * sizeof(struct store *));
        for (uint32_t i = 0; i < location->store_count; i++)
            larger[i] = location->stores[i];
        location->stores = larger;
    }
    for (uint32_t i = location->store_count++; i > position; i--) {
        location->stores[i] = location->stores[i - 1];
        location->stores[i]->position = i;
    }
    struct store *store = location->stores[position] = scratch(sizeof *store);
    store->value = value;
    store->position = position;
    return store;
}

static struct location *new_location(uintptr_t address, uint32_t size, uint64_t value)
{
    struct location *location = scratch(sizeof *location);
    location->address = address;
    location->size = size;
    insert_store(location, 0, value);
    return location;
}

struct location *memory_location(const volatile void *address, uint32_t size, bool writes)
{
    uintptr_t at = (uintptr_t)address;
    if (at % size)
        cannot_model("an atomic access that is not aligned");
    uint64_t value = 0;
    struct location **link = shadow_atomic_access(at, size, writes);
    memcpy(&value, (const void *)at, size);
    for (; *link; link = &(*link)->next_in_cell) {
        struct location *location = *link;
        if (location->address >= at + size || at >= location->address + location->size)
            continue;
        if (location->size != size)
            cannot_model("atomic accesses of different sizes to the same memory");
        if (store_at(location, 0)->value == value)
            return location;
        *link = location->next_in_cell; /* something that we do not see has written it */
        break;
    }
    struct location *location = new_location(at, size, value);
    location->next_in_cell = *link;
    return *link = location;
}

struct location *memory_side_location(uintptr_t address)
{
    struct location **link = shadow_side_slot(address);
    if (!*link)
        *link = new_location(address, 0, 0);
    return *link;
}

/* Whether the operation writes after finding this value. */
static bool writes_over(const struct op *op, uint64_t found)
{
    if (op->kind == OP_CAS)
        return found == op->expected;
    if (op->kind == OP_ADD_IF)
        return found >= op->expected && found <= op->most;
    return op->kind != OP_LOAD;
}

static uint64_t combine(const struct op *op, uint64_t found)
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
    return !op->blocks || writes_over(op, store_at(op->location, 0)->value);
}

/* Coherence: the newest store that any access which happens before us has read or written. */
static uint32_t oldest_visible(const struct location *location)
{
    uint32_t oldest = 0;
    for (uint32_t id = 0; id < thread_count; id++) {
        const struct event *event = location->latest[id];
        while (event && !clock_covers(&self->happens, event))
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
    const struct store *store = store_at(op->location, pick);
    if (writes ? store->updated : op->blocks)
        return false;
    if (pick == 0)
        return true;
    enum order order = writes || op->kind == OP_LOAD ? op->order : op->failure_order;
    bool learns = op->kind != OP_STORE && acquires(order);
    uint32_t place = PLACES_PER_STORE * store->position + (writes ? NEW_STORE_PLACE : READER_PLACE);
    return seq_cst_allows(op->location, place, order, learns ? store->release : NULL);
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
    uint32_t count = location->store_count - oldest_visible(location);
    uint64_t mask = 0;
    for (uint32_t pick = 0; pick < count; pick++) {
        const struct store *store = store_at(location, pick);
        if ((after && stamp_of(store) <= after) ||
            !may_pick(op, pick, !may_fail_spuriously(op) && writes_over(op, store->value)))
            continue;
        if (pick >= MOST_PICKS) {
            search_cut(CUT_HISTORY);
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
             event && !clock_covers(&self->causes, event); event = event->previous_here) {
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

static void read_from(struct event *event, struct store *store)
{
    const struct event *previous = previous_read(event->location);
    if (previous && previous->read->value == store->value &&
        (previous->read == store || (store->event && store->event->thread == self->id)))
        event->repeats = previous->repeats + 1;

    event->read = store;
    store->readers |= 1U << self->id;
    if (store->release)
        clock_join(acquires(event->order) ? &self->happens : &self->seen, store->release);
    if (store->event) {
        clock_join(&self->causes, &store->event->causes);
        if (self->time < store->event->time)
            self->time = store->event->time;
    }
}

static void write_after(struct event *event, struct store *before, uint64_t value)
{
    struct location *location = event->location;
    if (location->size && location->size < 8)
        value &= (UINT64_C(1) << 8 * location->size) - 1;
    struct store *store = event->wrote = insert_store(location, before->position + 1, value);
    store->event = event;
    store->release = releases(event->order) ? &event->happens : self->fenced;
    location->last_write = event->stamp;
    self->time_step = 0;

    if (event->read) { /* it continues the release sequence */
        before->updated = true;
        if (store->release && before->release) {
            struct clock *both = scratch(sizeof *both);
            *both = *store->release;
            clock_join(both, before->release);
            store->release = both;
        } else if (before->release) {
            store->release = before->release;
        }
    }
    if (store == store_at(location, 0))
        memcpy((void *)location->address, &value, location->size);
}

static struct outcome commit(const struct op *op, struct store *store, bool fails,
                             uint32_t decision)
{
    bool writes = !fails && writes_over(op, store->value);
    struct event *event = event_add(ACCESS);
    event->location = op->location;
    event->order = writes || op->kind == OP_LOAD ? op->order : op->failure_order;
    event->decision = decision;
    event->by_chance = fails;
    if (op->kind != OP_STORE)
        read_from(event, store);
    event_seal(event);
    if (writes)
        write_after(event, store, combine(op, store->value));
    event->previous_here = op->location->latest[self->id];
    op->location->latest[self->id] = event;
    trace_access(event, op);
    return (struct outcome){store->value, writes};
}

static bool fails_spuriously(const struct op *op, uint32_t pick)
{
    return may_fail_spuriously(op) && store_at(op->location, pick)->value == op->expected &&
           (!may_pick(op, pick, true) || search_pick(3, false, NULL) == 1);
}

static struct outcome perform(const struct op *op)
{
    const struct event *previous = op->kind == OP_STORE ? NULL : previous_read(op->location);
    bool tired = previous && previous->repeats >= settings.unroll;
    if (tired)
        thread_yield();
    self->op = op;
    scheduling_point();

    uint32_t after = 0;
    uint32_t pick = POSTPONE;
    uint32_t decision = NO_DECISION;
    while (pick == POSTPONE) {
        if (op->kind != OP_LOAD && search_postpones())
            offer_to_earlier_reads(op, after);
        /* A recalled pick needs only to know that there is one. */
        uint64_t mask = search_recalls() && !op->blocks && !after ? 1 : picks(op, after);
        if ((tired || spin_wants_latest()) && mask > 1) {
            if (tired)
                search_cut(CUT_UNROLL);
            mask &= -mask;
        }
        if (mask) {
            pick = search_pick(mask, op->kind != OP_STORE && !tired, &decision);
            if (pick == POSTPONE)
                after = event_count;
        }
        if (pick == POSTPONE) {
            self->seen_stamp = event_count;
            self->waits_for = "waits for";
            self->waits_at = op->location->address;
            thread_block(WAITING);
        }
    }
    self->op = NULL;
    return commit(op, store_at(op->location, pick), fails_spuriously(op, pick), decision);
}

struct outcome memory_do(const struct op *op)
{
    if (op->kind != OP_STORE)
        spin_check();
    self->state_checked = true; /* after a step, the stack no longer tells the whole state */
    if (settings.fences_implied && op->location->size)
        memory_light_fence();
    return perform(op);
}

void memory_take_turn(struct location *location, enum order order, const char *what)
{
    perform(&(struct op){
        .location = location, .kind = OP_ADD_IF, .order = order, .blocks = true, .what = what});
}

void memory_fence(enum order order)
{
    if (order == RELAXED)
        return;
    struct event *event = event_add(FENCE);
    event->order = order;
    if (acquires(order))
        clock_join(&self->happens, &self->seen);
    event_seal(event);
    if (releases(order))
        self->fenced = &event->happens;
    trace_event(event, "fence", 0);
}

/* Each light fence comes before or after each heavy one, and they synchronise in that order. */
static void meet_at_fence(struct thread *thread)
{
    if (!thread->light_fence)
        thread->light_fence = new_location(0, 0, 0);
    memory_take_turn(thread->light_fence, ACQ_REL, "");
}

void memory_light_fence(void)
{
    meet_at_fence(self);
}

/* As in the kernel, they take turns. */
void memory_heavy_fence(void)
{
    struct op turn = {.location = memory_side_location(0),
                      .kind = OP_CAS,
                      .order = ACQUIRE,
                      .value = 1,
                      .blocks = true,
                      .what = "membarrier"};
    perform(&turn);
    memory_fence(SEQ_CST);
    for (uint32_t id = 0; id < thread_count; id++) {
        if (&threads[id] != self)
            meet_at_fence(&threads[id]);
    }
    memory_fence(SEQ_CST);
    perform(
        &(struct op){.location = turn.location, .kind = OP_STORE, .order = RELEASE, .what = ""});
}

void memory_before_new_thread(void)
{
    if (memory_side_location(0)->last_write)
        memory_light_fence();
}
