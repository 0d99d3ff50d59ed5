/* C11 atomics. Each location keeps all its stores in modification order. A read may take any that
 * coherence and seq_cst allow, and a write may go at any such place in the order.
 *
 * Memory that is accessed in several sizes is one location, of the largest. A store to a part of it
 * is then an update of the whole, but only accesses that overlap are coherent with each other. */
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
    wide value;
    wide expected;
    uint64_t most;
    uint8_t offset, size; /* of the part of the location that it touches; both 0 for the whole */
    bool racing;          /* it is a plain access */
    uint8_t owner_shift;  /* if it locks: the word from this bit up is its owner's number plus 1 */
    bool locks;
    bool weak;               /* may fail spuriously */
    bool blocks;             /* waits instead of failing */
    bool awaits_post;        /* and for a wake-up rather than a lock */
    const char *what;        /* for the trace, in place of the operation and its values */
    const char *what_failed; /* the same if it does not write */
};

struct outcome {
    wide found;
    bool wrote;
};

/* The location of an atomic object in the program's memory, checked for races and liveness. */
struct location *memory_location(const volatile void *address, uint32_t size, bool writes);

/* The same for an operation of the program's, which may touch only part of a location. */
void memory_aim(struct op *op, const volatile void *address, uint32_t size);

/* A location of the model's own that goes with an address, whose memory is not touched. */
struct location *memory_side_location(uintptr_t address);

/* And one that goes with no address. */
struct location *memory_new_location(void);

struct store *location_insert(struct location *location, uint32_t position, wide value);

/* The store that has this many after it. */
static inline struct store *location_store(const struct location *location, uint32_t later)
{
    return location->stores[location->store_count - 1 - later];
}

/* An operation that the program asks for, which may be part of a spin loop. */
struct outcome memory_do(const struct op *op);

/* The operation alone. */
struct outcome memory_step(const struct op *op);

/* After a step that the next instruction is to carry out: puts what it found in memory.
 * The program's next call settles it: the step's store gets its value, and memory the latest. */
void memory_hand_over(const struct op *op, wide found, bool wrote);
void memory_settle(void);

/* For entry.S. */
extern struct location *unsettled;
void memory_settle_at_call(void);

/* For a lock operation: its owner's number plus 1, or 0. */
uint32_t memory_owner(const struct op *op);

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
bool seq_cst_allows(struct location *location, uint32_t place, enum order order, bool writes,
                    const struct clock *learnt);

static inline wide low_bytes(uint32_t size)
{
    return size && size < sizeof(wide) ? ((wide)1 << 8 * size) - 1 : ~(wide)0;
}

/* What the operation sees of a value of its location. */
static inline wide part_of(const struct op *op, wide whole)
{
    return op->size ? whole >> 8 * op->offset & low_bytes(op->size) : whole;
}

static inline wide with_part(const struct op *op, wide whole, wide part)
{
    if (!op->size)
        return part & low_bytes(op->location->size);
    return whole ^ (part_of(op, whole) ^ (part & low_bytes(op->size))) << 8 * op->offset;
}

static inline uint32_t event_place(const struct event *event)
{
    return event->wrote ? PLACES_PER_STORE * event->wrote->position
                        : PLACES_PER_STORE * event->read->position + READER_PLACE;
}

#endif
