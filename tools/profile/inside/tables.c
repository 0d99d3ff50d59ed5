#include "profile/inside/store.h"

#include <unistd.h>

_Thread_local struct table *own_table __attribute__((tls_model("initial-exec")));

static struct table *tables;
static watch_ref process; /* our struct profile_process, from the first wait on */

static void end_process(struct profile_process *record)
{
    if (!__atomic_load_n(&record->ended, __ATOMIC_RELAXED))
        __atomic_store_n(&record->ended, profile_now(), __ATOMIC_RELAXED);
}

void tables_start(bool forked)
{
    tables = NULL;
    process = 0;
    if (forked)
        return;
    /* An exec ends the threads that were waiting. */
    struct profile_root *root = watch_root();
    pid_t pid = getpid();
    for (watch_ref ref = watch_first(&root->processes); ref;) {
        struct profile_process *earlier = watch_at(ref);
        if (earlier->pid == pid)
            end_process(earlier);
        ref = earlier->next;
    }
}

void tables_exit(void)
{
    watch_ref ref = watch_first(&process);
    if (ref)
        end_process(watch_at(ref));
}

struct table *table_take(void)
{
    /* The first pairs with the push below, and the second with table_give_back(). */
    struct table *table = __atomic_load_n(&tables, __ATOMIC_ACQUIRE);
    while (table && (__atomic_load_n(&table->taken, __ATOMIC_RELAXED) ||
                     __atomic_exchange_n(&table->taken, true, __ATOMIC_ACQUIRE)))
        table = table->next;
    if (!table && (table = watch_map(sizeof *table))) {
        table->taken = true;
        table->process = watch_this_process;
        table->random = (uintptr_t)table;
        while (!__atomic_compare_exchange_n(&tables, &table->next, table, true, __ATOMIC_RELEASE,
                                            __ATOMIC_RELAXED)) {
        }
    }
    return own_table = table;
}

void table_give_back(void)
{
    if (own_table)
        __atomic_store_n(&own_table->taken, false, __ATOMIC_RELEASE);
    own_table = NULL;
}

struct profile_row *table_add_row(struct table *table, watch_ref lock, watch_ref stack)
{
    if (!table->free_rows) {
        watch_ref block = watch_allocate(sizeof(struct profile_block));
        if (!block)
            return NULL;
        watch_publish(&((struct profile_root *)watch_root())->blocks, block);
        table->free_row = block + (watch_ref)offsetof(struct profile_block, rows);
        table->free_rows = PROFILE_BLOCK_ROWS;
    }
    struct profile_row *row = watch_at(table->free_row);
    watch_ref *chain = table_chain(table, lock, stack);
    row->chain = *chain;
    row->stack = stack;
    __atomic_store_n(&row->lock, lock, __ATOMIC_RELEASE); /* for lkey */
    *chain = table->free_row;
    table->free_row += (watch_ref)sizeof *row;
    table->free_rows--;
    return row;
}

static watch_ref own_process(void)
{
    watch_ref known = watch_first(&process);
    watch_ref ours = known ? 0 : watch_allocate(sizeof(struct profile_process));
    if (!ours)
        return known;
    ((struct profile_process *)watch_at(ours))->pid = getpid();
    if (!__atomic_compare_exchange_n(&process, &known, ours, false, __ATOMIC_ACQ_REL,
                                     __ATOMIC_ACQUIRE))
        return known;
    watch_publish(&((struct profile_root *)watch_root())->processes, ours);
    return ours;
}

/* A thread needs one. With fibers the ring grows until a few steps round it find one free. */
struct profile_waiter *table_waiter(struct table *table)
{
    enum { STEPS = 8 };
    struct profile_waiter *last = NULL;
    for (int i = 0; table->waiters && i < STEPS; i++) {
        last = watch_at(table->waiters);
        table->waiters = last->ring;
        if (!__atomic_load_n(&last->since, __ATOMIC_ACQUIRE)) /* pairs with the wait's end */
            return last;
    }
    watch_ref ref = watch_allocate(sizeof *last);
    if (!ref)
        return NULL;
    struct profile_waiter *waiter = watch_at(ref);
    waiter->process = own_process();
    waiter->ring = last ? last->ring : ref;
    if (last)
        last->ring = ref;
    table->waiters = waiter->ring;
    watch_publish(&((struct profile_root *)watch_root())->waiters, ref);
    return waiter;
}
