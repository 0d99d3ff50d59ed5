/* What lkey check keeps in the shared region. The order graph itself is private to each process. */
#ifndef CHECK_RECORDS_H
#define CHECK_RECORDS_H

#include "watch/region.h"

enum {
    MOST_HELD = 1024,
    MOST_FINDINGS = 2000,
    MOST_WAITS = 1024,
    MOST_NODES = 1 << 17,
    MOST_EDGES = 600000,
    RECENT_STRAYS = 64,
    FOREIGN_STACKS = 256,
    TASK_NAME_SIZE = 24
};

enum {
    LIMIT_HELD = WATCH_LIMIT_TOOL,
    LIMIT_FINDINGS = LIMIT_HELD << 1,
    LIMIT_WAITS = LIMIT_HELD << 2,
    LIMIT_GRAPH = LIMIT_HELD << 3,
    LIMIT_SEARCH = LIMIT_HELD << 4,
    LIMIT_CLASSES = LIMIT_HELD << 5
};

enum kind { ORDER, DEADLOCK, RELOCK, UNLOCK, DESTROY, EXIT, ABORT, SWITCH, DESTROYED, HANG, KINDS };

struct lock_record {
    watch_place place;
    watch_ref made_at;          /* a stack, if this is a class of locks */
    char name[WATCH_NAME_SIZE]; /* from lk_set_name() */
};

struct task_record {
    uint32_t number;
    bool is_fiber;
    char name[TASK_NAME_SIZE - 1];
};

/* A task that holds one lock does something to `lock`. In a cycle, it holds that of the step
 * before; otherwise, if anything, `lock` itself. */
struct step {
    struct lock_record lock;
    struct task_record task;
    watch_ref stack;
    watch_ref held_stack;
    bool shared;
    bool held_shared;
};

struct finding {
    watch_ref next;
    watch_ref process;
    uint32_t kind;
    uint32_t length;
    bool is_excused; /* set later */
    struct step steps[];
};

/* A task that is waiting now, and what it holds. */
enum { WAIT_FREE, WAIT_CLAIMED, WAIT_VALID, WAIT_PHASES = 4 };
struct wait {
    _Alignas(WATCH_ALIGNMENT) uint32_t state; /* the phase, and above it a count of uses */
    watch_ref process;
    uint32_t strays_seen;
    uint32_t count;
    uintptr_t address;
    bool native;
    bool readers_pass;
    struct step step;
    struct wait_hold {
        uintptr_t address;
        watch_ref stack;
        bool shared;
    } holds[MOST_HELD];
};

struct check_root {
    bool by_class; /* set by lkey */
    uint64_t locks;

    /* Where threads have waited on a semaphore or futex, placed by hash. Each is a stack, plus 1 if
     * the thread then woke others there. */
    watch_ref foreign[FOREIGN_STACKS];

    watch_ref findings;
    uint32_t finding_count;
    uint32_t waits_used;
    uint64_t reported[16 * MOST_FINDINGS]; /* a hash set of findings' keys */

    /* The latest locks to be unlocked by a task that did not hold them. Their holders still list
     * them. Each word is a stray_key() above a 16-bit count of the times that it has been written.
     */
    uint32_t stray_count;
    uint64_t strays[RECENT_STRAYS];

    struct wait waits[MOST_WAITS];
};

static inline uint64_t stray_key(watch_ref process, uintptr_t address)
{
    return (address ^ watch_hash(0, process)) << 16;
}

static inline bool has_strayed(const struct check_root *root, uint32_t since, watch_ref process,
                               uintptr_t address)
{
    uint32_t count = __atomic_load_n(&root->stray_count, __ATOMIC_ACQUIRE);
    for (uint32_t i = 0; i < count - since && i < RECENT_STRAYS; i++) {
        uint64_t stray =
            __atomic_load_n(&root->strays[(count - 1 - i) % RECENT_STRAYS], __ATOMIC_RELAXED);
        if (stray >> 16 << 16 == stray_key(process, address))
            return true;
    }
    return false;
}

#endif
