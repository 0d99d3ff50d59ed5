/* Every lock behind one interface, and every blocking call behind another. */
#ifndef TESTS_KINDS_H
#define TESTS_KINDS_H

#include "helpers.h"

enum trait {
    IS_LOCK = 1 << 0,
    IS_WAIT = 1 << 1,
    TIMED = 1 << 2,      /* a lock with an _until form */
    OWNED = 1 << 3,      /* a lock that knows its holder, and so reports misuse */
    QUEUED = 1 << 4,     /* lk_waiter_count() sees its waiters */
    BOUNDED = 1 << 5,    /* its waiters can be overtaken for a while at most */
    FIFO = 1 << 6,       /* a lock whose waiters are never overtaken */
    STAYS_OPEN = 1 << 7, /* a wait that, once opened, lets any number through without blocking */
    SELF_OPENED = 1 << 8 /* a wait that one thread can open with no other taking part */
};

struct monitor {
    lk_mutex mutex;
    lk_cond cond;
    bool open;
};

bool monitor_is_open(void *monitor);

union object {
    uint64_t words[2]; /* first and as large as any, so that {0} clears them all */
    struct monitor monitor;
    lk_mutex mutex;
    lk_rwlock rwlock;
    lk_sem sem;
    lk_once once;
    lk_barrier barrier;
    lk_spin spin;
    lk_queue_spin queue_spin;
    lk_pi_mutex pi_mutex;
};

_Static_assert(sizeof(union object) == sizeof(uint64_t[2]), "`words` must cover the union");

struct lock_kind {
    struct test_variant variant;
    void (*prepare)(union object *); /* NULL if zeroes are an unlocked lock */
    void (*lock)(union object *);
    bool (*trylock)(union object *);
    int (*lock_until)(union object *, lk_time);
    void (*unlock)(union object *);
    /* At most the number that wait, and exact for FIFO and QUEUED kinds. NULL if unknown. */
    size_t (*waiters)(union object *);
};

/* An exclusive lock of any kind. */
struct lock {
    union object object;
    const struct lock_kind *kind;
};

void lock_init(struct lock *lock, const struct lock_kind *kind);
void lock_acquire(struct lock *lock);
bool lock_try(struct lock *lock);
void lock_release(struct lock *lock);

/* LK_FOREVER selects the call that has no deadline. */
int lock_acquire_until(struct lock *lock, lk_time deadline);

/* Locks and unlocks a struct lock. Has the shape of a thread's function. */
void lock_pass_through(void *lock);

/* Whether a new thread can take the lock at once. */
bool lock_is_free(struct lock *lock);

void lock_await_waiters(struct lock *lock, size_t count);

extern const struct lock_kind mutex_lock_kind, fair_mutex_lock_kind, rwlock_lock_kind;

struct gate;

struct wait_kind {
    struct test_variant variant;
    void (*close)(struct gate *);
    int (*pass)(struct gate *, lk_time);
    void (*open)(struct gate *);
    size_t (*waiters)(struct gate *);
    const struct lock_kind *lock; /* for the waits that are built on one */
};

extern const struct wait_kind mutex_wait_kind, write_after_many_reads_wait_kind,
    read_after_write_wait_kind, sem_wait_kind, barrier_wait_kind;

/* Something to wait at. One thread closes and opens it, and another passes. */
struct gate {
    const struct wait_kind *kind;
    union object *object;
    union object storage;
    /* For a gate that takes a thread to keep closed. */
    struct crew keeper;
    lk_sem kept, dismissed;
    /* For gate_send(). */
    struct test_thread *visitor;
    lk_time deadline;
    int result;
    atomic_bool returned;
};

/* `object` is zeroed memory for the primitive itself, or NULL to have it inside the gate. */
void gate_init(struct gate *gate, const struct wait_kind *kind, union object *object);
void gate_close(struct gate *gate);
void gate_open(struct gate *gate);

/* Waits until the gate opens and returns 0, or ETIMEDOUT, holding nothing either way. LK_FOREVER
 * selects the call that has no deadline. */
int gate_pass(struct gate *gate, lk_time deadline);

/* Starts a thread that calls gate_pass(), and returns once it is queued or has returned. */
void gate_send(struct gate *gate, lk_time deadline);

/* Joins that thread and returns its result. */
int gate_result(struct gate *gate);

/* Closes the gate, has a thread wait at it, and lets that thread through. */
void gate_cycle(struct gate *gate);

/* The four functions of a wait for kind->lock. */
void lock_gate_close(struct gate *gate);
int lock_gate_pass(struct gate *gate, lk_time deadline);
void lock_gate_open(struct gate *gate);
size_t lock_gate_waiters(struct gate *gate);
#define LOCK_GATE(kind) lock_gate_close, lock_gate_pass, lock_gate_open, lock_gate_waiters, &(kind)

/* Steps through the variants that have all these traits, from *cursor = 0 until it returns NULL. */
const struct test_variant *next_variant(size_t *cursor, unsigned traits);

#define TEST_LOCKS(id, traits) TEST_EACH(id, lock_kind, IS_LOCK | (traits))
#define TEST_WAITS(id, traits) TEST_EACH(id, wait_kind, IS_WAIT | (traits))

#endif
