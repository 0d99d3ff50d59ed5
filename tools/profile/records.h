/* What the profiled program writes into the region, for lkey to add up afterwards. */
#ifndef PROFILE_RECORDS_H
#define PROFILE_RECORDS_H

#include "watch/watch.h"

#include <time.h>

enum {
    PROFILE_REGION_SIZE = 256 << 20,

    /* After this many locks, only those that are contended get records of their own, and as many
     * again. The rest share one record for each stack that makes them. */
    PROFILE_LOCKS = 8192,
    PROFILE_LIMIT_LOCKS = WATCH_LIMIT_TOOL,
    PROFILE_LIMIT_CONTENDED_LOCKS = WATCH_LIMIT_TOOL << 1,

    PROFILE_LOCK_CHAINS = 1 << 14,
    PROFILE_BLOCK_ROWS = 32,
    PROFILE_TICK_NS = 128, /* waits are timed in these */
    PROFILE_BUCKETS = 160
};

struct profile_root {
    bool exact_stacks; /* set by lkey */
    bool has_sampled_stacks;
    uint32_t locks;
    watch_ref blocks;
    watch_ref waiters;
    watch_ref processes;
    watch_ref lock_chains[PROFILE_LOCK_CHAINS];
};

/* A holder is the stack that took the lock, with these in its low bits. */
enum { HOLDER_READS = 1, HOLDER_IS_MAKER = 2, HOLDER_FLAGS = WATCH_ALIGNMENT - 1 };

struct profile_lock {
    /* Constant once published, but for the name. */
    watch_ref next;
    watch_ref self;
    watch_ref owner;   /* its process, or 0 if processes may share it */
    watch_ref origin;  /* the stack that initialised it, or else first took it */
    uintptr_t address; /* 0 for a group of locks */
    watch_place place;
    int32_t pid;
    uint8_t kind;
    bool is_woken_in_turn; /* set later; see watch_is_contention() */
    char name[WATCH_NAME_SIZE];

    /* The ledger (see ledger.h), on a cache line that nothing else is on. */
    char before[48];
    uint64_t waited;
    uint64_t charged;
    uint32_t holder; /* up to date while anyone waits */
    char after[44];
};

struct profile_waits {
    uint64_t ticks;
    uint64_t longest;
    uint64_t abandoned;
    uint64_t buckets[PROFILE_BUCKETS];
};

/* One thread's figures for one lock and stack. Only that thread writes them, except that a fiber
 * may finish a hold on another. */
struct profile_row {
    watch_ref chain;
    watch_ref lock; /* 0 while unused */
    watch_ref stack;
    watch_ref waits;
    uint64_t acquisitions;
    uint64_t untimed_until; /* in acquisitions */
    uint64_t represented;   /* the acquisitions that the timed holds stand for */
    uint64_t hold_ns;       /* theirs, estimated */
    uint64_t longest_hold_ns;
    uint64_t holds_timed;
    uint64_t last_timed;
    uint64_t blame_ticks;
};

struct profile_block {
    watch_ref next;
    char gap[60];
    struct profile_row rows[PROFILE_BLOCK_ROWS];
};

/* A process in which something has waited. */
struct profile_process {
    watch_ref next;
    int32_t pid;
    uint64_t ended; /* a tick, once it is known to have */
};

/* A wait in progress, so that it is counted even if it never ends. */
struct profile_waiter {
    watch_ref next;
    watch_ref ring;
    watch_ref process;
    watch_ref lock;
    watch_ref stack;
    uint64_t since; /* a tick; 0 while the record is free */
    char gap[64];
};

static inline uint64_t profile_now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static inline uint64_t profile_now(void)
{
    return profile_now_ns() / PROFILE_TICK_NS;
}

/* Four buckets to each doubling, so that none is more than a quarter wider than where it starts. */
static inline unsigned profile_bucket_of(uint64_t ticks)
{
    if (ticks < 4)
        return (unsigned)ticks;
    unsigned shift = 61 - (unsigned)__builtin_clzll(ticks);
    unsigned bucket = 4 * shift + (unsigned)(ticks >> shift);
    return bucket < PROFILE_BUCKETS ? bucket : PROFILE_BUCKETS - 1;
}

static inline uint64_t profile_bucket_start(unsigned bucket)
{
    return bucket < 4 ? bucket : (uint64_t)(4 + bucket % 4) << (bucket / 4 - 1);
}

static inline void profile_count_wait(struct profile_waits *waits, uint64_t ticks)
{
    waits->ticks += ticks;
    waits->buckets[profile_bucket_of(ticks)]++;
    if (ticks > waits->longest)
        waits->longest = ticks;
}

#endif
