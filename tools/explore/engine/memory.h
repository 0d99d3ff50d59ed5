/* C11 atomics. Each location keeps all its stores in modification order. A read may take any that
 * coherence and seq_cst allow, and a write may go at any such place in the order. */
#ifndef EXPLORE_MEMORY_H
#define EXPLORE_MEMORY_H

#include "engine/engine.h"

enum op_kind {
    OP_LOAD,
    OP_STORE,
    OP_SWAP,
    OP_ADD,
    OP_SUB,
    OP_AND,
    OP_OR,
    OP_XOR,
    OP_NAND,
    OP_CAS,         /* writes `value` if it finds `expected` */
    OP_ADD_IF,      /* adds `value` if it finds from `expected` to `most` */
    OP_SET_OR_FLAG, /* writes `value` if it finds 0, and otherwise sets the bits of `most` */
};

struct op {
    struct location *location;
    enum op_kind kind;
    enum order order;
    enum order failure_order;
    uint64_t value;
    uint64_t expected;
    uint64_t most;
    bool weak;               /* may fail spuriously */
    bool blocks;             /* waits instead of failing */
    bool awaits_post;        /* and for a wake-up rather than a lock */
    const char *what;        /* for the trace, in place of the operation and its values */
    const char *what_failed; /* the same if it does not write */
};

struct outcome {
    uint64_t found;
    bool wrote;
};

/* The location of an atomic object in the program's memory, checked for races and liveness. */
struct location *memory_location(const volatile void *address, uint32_t size, bool writes);

/* A location of the model's own that goes with an address, whose memory is not touched. */
struct location *memory_side_location(uintptr_t address);

/* And one that goes with no address. */
struct location *memory_new_location(void);

struct store *location_insert(struct location *location, uint32_t position, uint64_t value);

/* The store that has this many after it. */
static inline struct store *location_store(const struct location *location, uint32_t later)
{
    return location->stores[location->store_count - 1 - later];
}

/* An operation that the program asks for, which may be part of a spin loop. */
struct outcome memory_do(const struct op *op);

/* The operation alone. */
struct outcome memory_step(const struct op *op);

/* Whether the operation could happen now. */
bool memory_enabled(const struct op *op);

/* Takes a turn in the total order of operations on an object, once its location holds 0. The caller
 * may then change the model's record of that object, until its next step. */
void memory_take_turn(struct location *location, enum order order, const char *what);

void memory_fence(enum order order);

/* A compiler-only fence, and the fence that upgrades those of all other threads. */
void memory_light_fence(void);
void memory_heavy_fence(void);

/* A heavy fence that has missed a new thread must come before its start. */
void memory_before_new_thread(void);

/* Places order the accesses to a location. The store at position n has the place 4n, its readers
 * the next, and a store that is about to follow it the one after. */
enum { PLACES_PER_STORE = 4, READER_PLACE = 1, NEW_STORE_PLACE = 2 };

/* Whether the thread's next event may have this place, given what it would acquire there. */
bool seq_cst_allows(const struct location *location, uint32_t place, enum order order,
                    const struct clock *learnt);

static inline uint32_t event_place(const struct event *event)
{
    return event->wrote ? PLACES_PER_STORE * event->wrote->position
                        : PLACES_PER_STORE * event->read->position + READER_PLACE;
}

#endif
