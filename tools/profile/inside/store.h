/* Finding the records of locks, and each thread's rows. What returns NULL or 0 has run out of room,
 * and has noted that. */
#ifndef PROFILE_STORE_H
#define PROFILE_STORE_H

#include "profile/records.h"

/* What we keep in a lock's spare bytes, where reading and writing cost no further cache miss. */
struct __attribute__((may_alias)) spare {
    watch_ref lock;
    uint32_t holder;
};

/* The record of the lock that this stack is about to take. If it is `contended`, the lock leaves
 * its group for a record of its own. */
watch_ref lock_record(const struct watch_op *op, watch_ref stack, bool contended);

/* Its record if it has one, or 0. */
watch_ref lock_if_known(const struct watch_op *op);

/* Whether what a lock's spare bytes hold is a record of this process. */
bool lock_is_ours(watch_ref ref);

/* Asks for a native lock's name, which the program may give at any time. */
void lock_update_name(struct profile_lock *lock, const struct watch_op *op);

enum { TABLE_CHAINS = 1 << 13, TABLE_CALLS = 256 };

/* What a call, as watch_stack_key() tells them apart, came to the last time. */
struct call {
    uint64_t key;
    struct profile_row *row;
    struct profile_row *sample; /* counts the uncontended uses while the call is trusted */
    watch_ref stack;
    uint32_t uses;
    uint32_t trusted; /* for how many more uses the stack is taken to be the same */
};

/* A thread's, also for the fibers that it runs. When it ends, a later thread carries on with it. */
struct table {
    struct table *next;
    bool taken;
    watch_ref process;
    watch_ref free_row;
    uint32_t free_rows;
    watch_ref waiters; /* a ring */
    uint64_t random;
    struct call calls[TABLE_CALLS];
    watch_ref chains[TABLE_CHAINS];
};

extern _Thread_local struct table *own_table __attribute__((tls_model("initial-exec")));

void tables_start(bool forked);
struct table *table_take(void);
void table_give_back(void);
struct profile_row *table_add_row(struct table *table, watch_ref lock, watch_ref stack);

/* A free one. Any thread may free it again. */
struct profile_waiter *table_waiter(struct table *table);

/* Waits that are still in progress in this process end now. */
void tables_exit(void);

static inline struct table *table_of_thread(void)
{
    struct table *table = own_table;
    return __builtin_expect(table && table->process == watch_this_process, 1) ? table
                                                                              : table_take();
}

static inline uint32_t table_random(struct table *table, uint32_t bound)
{
    table->random = watch_hash(table->random, 1);
    return (uint32_t)(table->random >> 32) % bound;
}

static inline watch_ref *table_chain(struct table *table, watch_ref lock, watch_ref stack)
{
    return &table->chains[(watch_hash((uint64_t)lock << 28, stack) >> 32) % TABLE_CHAINS];
}

static inline struct profile_row *table_find_row(struct table *table, watch_ref lock,
                                                 watch_ref stack)
{
    for (watch_ref ref = *table_chain(table, lock, stack); ref;) {
        struct profile_row *row = watch_at(ref);
        if (row->lock == lock && row->stack == stack)
            return row;
        ref = row->chain;
    }
    return NULL;
}

#endif
