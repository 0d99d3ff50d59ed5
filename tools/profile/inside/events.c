/* What the profiler does at each operation. The stack and the row are found before the lock is
 * taken. With it held there is then a count and two comparisons, unless somebody has waited or this
 * hold is one of those that are timed. */
#include "profile/inside/ledger.h"
#include "profile/inside/retaking.h"
#include "profile/inside/store.h"
#include "watch/glibc.h"

#include <pthread.h>
#include <string.h>

enum {
    /* A row's first holds are all timed, and so is the one after a long one. Otherwise the gaps
     * between timed holds are random, up to MOST_UNTIMED. */
    ALWAYS_TIMED = 64,
    LONG_HOLD_NS = 5000,
    MOST_UNTIMED = 256,

    /* A call's first stacks are all found. Then, for random gaps of up to MOST_TRUSTED, the frames
     * beyond its key are taken to be the same. */
    EXACT_STACKS = 1024,
    MOST_TRUSTED = 256,

    MOST_HOLDS = 64
};

/* A hold that is timed, or is for reading. */
struct hold {
    const void *lock;
    struct profile_row *row;
    watch_ref record;  /* of the lock, which in a shortcut is not the row's */
    uint64_t since_ns; /* 0 if not timed */
    uint64_t weight;   /* how many acquisitions it stands for */
    uint64_t reading;  /* the ledger when it began, if it is for reading */
    bool reads;
};

struct state {
    watch_ref process;
    uint32_t hold_count;

    /* The attempt in progress. */
    const void *lock;
    struct profile_row *row;
    struct profile_waiter *waiter;
    uint64_t awaits_since; /* a condition */

    const void *foreign; /* the last semaphore or futex that it has got */
    bool lacks_stacks;   /* it has run out of its allowance for unwinding */

    struct hold holds[MOST_HOLDS];
};

const size_t tool_task_size = sizeof(struct state);

/* What a task was doing before a fork is the parent's to count. */
static inline struct state *state_of(struct watch_task *task)
{
    struct state *state = (struct state *)task->tool;
    if (__builtin_expect(state->process != watch_this_process, 0)) {
        memset(state, 0, offsetof(struct state, holds));
        state->process = watch_this_process;
    }
    return state;
}

static struct profile_row *row_for(watch_ref lock, watch_ref stack)
{
    struct table *table = lock ? table_of_thread() : NULL;
    if (!table)
        return NULL;
    struct profile_row *row = table_find_row(table, lock, stack);
    return row ? row : table_add_row(table, lock, stack);
}

static inline uint32_t *holder_of(const struct watch_op *op, struct profile_lock *lock)
{
    return op->spare ? &((struct spare *)op->spare)->holder : &lock->holder;
}

__attribute__((noinline)) static void charge(struct profile_lock *lock, uint32_t holder,
                                             uint64_t reading, uint64_t most)
{
    uint64_t ticks = ledger_take(lock, reading, most);
    watch_ref stack = holder & HOLDER_IS_MAKER ? 0 : holder & ~(uint32_t)HOLDER_FLAGS;
    struct profile_row *row = ticks ? row_for(lock->self, stack) : NULL;
    if (row)
        row->blame_ticks += ticks;
}

/* A recursive mutex that its owner takes again is still in the same hold. */
static inline bool is_nested(const struct watch_op *op)
{
    return op->recursive && ((const pthread_mutex_t *)op->lock)->__data.__count > 1;
}

/* Called by one of them. Latchkey's locks do not keep count. */
static uint32_t readers_of(const struct watch_op *op)
{
    if (op->kind != WATCH_RWLOCK)
        return 1;
    const pthread_rwlock_t *lock = op->lock;
    uint32_t count =
        __atomic_load_n(&lock->__data.__readers, __ATOMIC_RELAXED) >> GLIBC_READER_SHIFT;
    return count ? count : 1;
}

/* Waiting */

/* Returns the time. A fiber may wake on another thread, so the row is found afresh. */
__attribute__((noinline)) static uint64_t end_wait(struct state *state, bool abandoned)
{
    struct profile_waiter *waiter = state->waiter;
    uint64_t now = profile_now();
    uint64_t ticks = now - waiter->since;
    ledger_leave(watch_at(waiter->lock), now);
    struct profile_row *row = state->row = row_for(waiter->lock, waiter->stack);
    state->waiter = NULL;
    __atomic_store_n(&waiter->since, 0, __ATOMIC_RELEASE);
    if (row && (row->waits || (row->waits = watch_allocate(sizeof(struct profile_waits))))) {
        struct profile_waits *waits = watch_at(row->waits);
        profile_count_wait(waits, ticks);
        waits->abandoned += abandoned;
    }
    return now;
}

static void note_sampling(struct profile_root *root)
{
    if (!__atomic_load_n(&root->has_sampled_stacks, __ATOMIC_RELAXED))
        __atomic_store_n(&root->has_sampled_stacks, true, __ATOMIC_RELAXED);
}

__attribute__((noinline)) static void find_stack(struct watch_task *task, const struct watch_op *op,
                                                 struct call *call, uint64_t key)
{
    struct profile_root *root = watch_root();
    if (call->key != key)
        *call = (struct call){.key = key};
    if (root->exact_stacks) {
        call->stack = watch_stack(task, op);
    } else if (op->kind == WATCH_NATIVE) { /* whose innermost frames are all Latchkey's */
        call->stack = watch_stack_if_cheap(task, op);
        state_of(task)->lacks_stacks |= !call->stack;
    } else if (call->uses < EXACT_STACKS) {
        watch_ref stack = watch_stack_if_cheap(task, op);
        if (!stack) {
            note_sampling(root);
            state_of(task)->lacks_stacks = true;
        }
        call->stack = stack ? stack : call->stack ? call->stack : watch_stack_of_site(op->site);
        call->uses++;
    } else {
        call->stack = watch_stack(task, op);
        call->trusted = table_random(own_table, MOST_TRUSTED);
        note_sampling(root);
    }
}

static inline watch_ref lock_in_spare(const struct watch_op *op)
{
    return op->spare ? __atomic_load_n(&((struct spare *)op->spare)->lock, __ATOMIC_ACQUIRE) : 0;
}

__attribute__((noinline)) static struct profile_row *find_row(const struct watch_op *op,
                                                              watch_ref stack)
{
    struct profile_row *row =
        op->spare ? table_find_row(own_table, lock_in_spare(op), stack) : NULL;
    if (!row && (row = row_for(lock_record(op, stack, false), stack)) && !row->acquisitions)
        lock_update_name(watch_at(row->lock), op);
    return row;
}

void tool_will_lock(struct watch_task *task, const struct watch_op *op)
{
    struct state *state = state_of(task);
    if (state->waiter) /* a signal handler has interrupted the wait, or jumped out of it */
        end_wait(state, true);
    state->lock = op->lock;
    state->row = NULL;
    if (op->in_wait)
        state->awaits_since = profile_now();
    struct table *table = table_of_thread();
    if (!table)
        return;
    uint64_t key = watch_stack_key(task, op);
    struct call *call = &table->calls[(key >> 32) % TABLE_CALLS];
    bool is_sample = call->key != key || !call->trusted;
    if (is_sample)
        find_stack(task, op, call, key);
    else
        call->trusted--;
    if (!call->row || call->row->lock != lock_in_spare(op) || call->row->stack != call->stack)
        call->row = find_row(op, call->stack);
    state->row = call->row;
    if (is_sample)
        call->sample = op->spare ? call->row : NULL;
}

/* A wait that began so many ticks ago. It gets its whole stack, whatever that costs. */
static void begin_wait(struct watch_task *task, const struct watch_op *op, uint64_t ago)
{
    struct state *state = state_of(task);
    struct table *table = table_of_thread();
    if (state->lock != op->lock || !state->row || !table)
        return;
    watch_ref ref = lock_record(op, state->row->stack, true);
    struct profile_waiter *waiter = ref ? table_waiter(table) : NULL;
    if (!waiter)
        return;
    struct profile_lock *lock = watch_at(ref);
    if (!state->row->waits)
        lock_update_name(lock, op);
    uint64_t now = profile_now() - ago;
    waiter->lock = ref;
    waiter->stack = state->lacks_stacks ? watch_stack(task, op) : state->row->stack;
    __atomic_store_n(&waiter->since, now, __ATOMIC_RELEASE); /* for lkey */
    state->waiter = waiter;
    ledger_join(lock, now);
    if (op->spare)
        __atomic_store_n(&lock->holder, __atomic_load_n(holder_of(op, lock), __ATOMIC_RELAXED),
                         __ATOMIC_RELAXED);
}

void tool_contended(struct watch_task *task, const struct watch_op *op)
{
    begin_wait(task, op, 0);
}

void tool_gave_up(struct watch_task *task, const struct watch_op *op)
{
    struct state *state = state_of(task);
    if (!state->waiter)
        return;
    struct profile_lock *lock = watch_at(state->waiter->lock);
    uint64_t now = end_wait(state, true);
    uint32_t holder = __atomic_load_n(holder_of(op, lock), __ATOMIC_RELAXED);
    if (!(holder & HOLDER_READS)) /* readers share it out as they leave */
        charge(lock, holder, ledger_read(lock, now), UINT64_MAX);
}

/* Holding */

static inline struct hold *find_hold(struct state *state, const void *lock)
{
    for (uint32_t i = state->hold_count; i--;) {
        if (state->holds[i].lock == lock)
            return &state->holds[i];
    }
    return NULL;
}

static inline void forget_hold(struct state *state, struct hold *hold)
{
    for (const struct hold *last = &state->holds[--state->hold_count]; hold < last; hold++)
        hold[0] = hold[1];
}

static inline void begin_hold(struct state *state, const struct watch_op *op,
                              struct profile_row *row, watch_ref record, bool timed)
{
    if (state->hold_count == MOST_HOLDS)
        forget_hold(state, state->holds);
    struct hold *hold = &state->holds[state->hold_count++];
    *hold = (struct hold){.lock = op->lock, .row = row, .record = record, .reads = op->shared};
    if (op->shared)
        hold->reading = ledger_read(watch_at(record), 0);
    if (!timed)
        return;
    hold->weight = row->acquisitions - row->last_timed;
    row->last_timed = row->acquisitions;
    if (row->acquisitions >= ALWAYS_TIMED)
        __atomic_store_n(&row->untimed_until,
                         row->acquisitions + table_random(own_table, MOST_UNTIMED),
                         __ATOMIC_RELAXED);
    hold->since_ns = profile_now_ns();
}

/* The time that a free lock takes to reach a waiter goes to whoever held it last. */
static inline void take_over(const struct watch_op *op, watch_ref record, watch_ref stack,
                             uint64_t now)
{
    struct profile_lock *lock = watch_at(record);
    uint32_t *holder = holder_of(op, lock);
    uint32_t before = __atomic_load_n(holder, __ATOMIC_RELAXED);
    uint32_t ours = stack | (op->shared ? HOLDER_READS : 0);
    if (before == ours && (!now || op->shared))
        return;
    if (op->shared && (before & HOLDER_READS)) {
        if (readers_of(op) > 1)
            return;
    } else {
        charge(lock, before, ledger_read(lock, now), UINT64_MAX);
    }
    __atomic_store_n(holder, ours, __ATOMIC_RELAXED);
    if (ledger_has_waiters(lock))
        __atomic_store_n(&lock->holder, ours, __ATOMIC_RELAXED);
}

static inline void now_holds(struct state *state, const struct watch_op *op,
                             struct profile_row *row, watch_ref record, uint64_t now, bool timed)
{
    if (is_nested(op))
        return;
    take_over(op, record, row->stack, now);
    struct hold *stale = op->shared ? NULL : find_hold(state, op->lock);
    if (stale) /* another thread unlocked it */
        forget_hold(state, stale);
    if (timed || op->shared)
        begin_hold(state, op, row, record, timed);
}

static inline bool is_due_for_timing(const struct profile_row *row)
{
    return row->acquisitions > __atomic_load_n(&row->untimed_until, __ATOMIC_RELAXED);
}

void tool_locked(struct watch_task *task, const struct watch_op *op)
{
    struct state *state = state_of(task);
    if (state->lock != op->lock) /* a signal handler has used another meanwhile */
        tool_will_lock(task, op);
    uint64_t delay = op->condition ? retaking_time(op, state->awaits_since) : 0;
    if (delay)
        begin_wait(task, op, delay);
    uint64_t now = state->waiter ? end_wait(state, false) : 0;
    struct profile_row *row = state->row;
    if (!row)
        return;
    row->acquisitions++;
    if (op->kind >= WATCH_SEMAPHORE) { /* whoever woke it is to blame */
        struct profile_lock *lock = watch_at(row->lock);
        state->foreign = op->lock;
        if (now)
            charge(lock, __atomic_load_n(&lock->holder, __ATOMIC_RELAXED), ledger_read(lock, now),
                   UINT64_MAX);
        return;
    }
    now_holds(state, op, row, row->lock, now, is_due_for_timing(row));
}

__attribute__((noinline)) static void meet_lock(struct watch_task *task, const struct watch_op *op)
{
    tool_will_lock(task, op);
    tool_locked(task, op);
}

/* A busy call counts its uncontended uses for the lock of its last sample, whichever they take. The
 * lock itself still learns who holds it, so blame is not sampled. How long a sample lasts must not
 * depend on its lock or its hold, or the shares would be skewed. */
void *tool_shortcut(struct watch_task *task, const struct watch_op *op)
{
    struct state *state = state_of(task);
    struct table *table = own_table;
    if (!table || table->process != watch_this_process || state->waiter)
        return NULL;
    uint64_t key = watch_stack_key(task, op);
    struct call *call = &table->calls[(key >> 32) % TABLE_CALLS];
    return call->key == key && call->trusted && call->sample ? call : NULL;
}

void tool_took_shortcut(struct watch_task *task, const struct watch_op *op, void *shortcut)
{
    struct state *state = state_of(task);
    struct call *call = shortcut;
    struct profile_row *row = call->sample;
    watch_ref record = lock_in_spare(op);
    if (record != row->lock && !lock_is_ours(record)) {
        meet_lock(task, op);
        return;
    }
    call->trusted--;
    row->acquisitions++;
    now_holds(state, op, row, record, 0, record == row->lock && is_due_for_timing(row));
}

__attribute__((noinline)) static void count_hold(const struct hold *hold)
{
    struct profile_row *row = hold->row;
    uint64_t length = profile_now_ns() - hold->since_ns;
    __atomic_fetch_add(&row->hold_ns, length * hold->weight, __ATOMIC_RELAXED);
    __atomic_fetch_add(&row->represented, hold->weight, __ATOMIC_RELAXED);
    __atomic_fetch_add(&row->holds_timed, 1, __ATOMIC_RELAXED);
    if (length > __atomic_load_n(&row->longest_hold_ns, __ATOMIC_RELAXED))
        __atomic_store_n(&row->longest_hold_ns, length, __ATOMIC_RELAXED);
    if (length >= LONG_HOLD_NS)
        __atomic_store_n(&row->untimed_until, 0, __ATOMIC_RELAXED);
}

/* A reader pays its share of the waiting during its hold, and leaves the rest to those that stay.
 */
static inline void end_reading(const struct watch_op *op, const struct hold *hold)
{
    struct profile_lock *lock = watch_at(hold->record);
    uint64_t reading = ledger_read(lock, 0);
    uint64_t ticks = ledger_between(hold->reading, reading);
    if (ticks)
        charge(lock, hold->row->stack, reading, ticks / readers_of(op));
}

static inline bool has_sleepers(const struct watch_op *op)
{
    return op->kind == WATCH_MUTEX &&
           __atomic_load_n(&((const pthread_mutex_t *)op->lock)->__data.__lock, __ATOMIC_RELAXED) ==
               GLIBC_SLEEPERS;
}

/* A hold that has made others wait, and lacks its stack, is given that of its release. One who
 * comes back from a condition is not in the ledger yet. */
__attribute__((noinline)) static void complete_holder(struct watch_task *task,
                                                      const struct watch_op *op)
{
    watch_ref ref = lock_if_known(op);
    if (!ref || !(ledger_has_waiters(watch_at(ref)) || has_sleepers(op)))
        return;
    uint32_t *holder = holder_of(op, watch_at(ref));
    uint32_t stack = __atomic_load_n(holder, __ATOMIC_RELAXED);
    if (!(stack & HOLDER_FLAGS) && (!stack || ((struct watch_stack *)watch_at(stack))->depth == 1))
        __atomic_store_n(holder, watch_stack(task, op), __ATOMIC_RELAXED);
}

void tool_waking(struct watch_task *task, const struct watch_op *op)
{
    if (op->kind == WATCH_CONDITION) {
        retaking_stamp(op->lock);
        return;
    }
    watch_ref ref = lock_if_known(op);
    struct profile_lock *lock = watch_at(ref);
    if (ref && state_of(task)->foreign == op->lock)
        __atomic_store_n(&lock->is_woken_in_turn, true, __ATOMIC_RELAXED);
    if (ref && ledger_has_waiters(lock))
        __atomic_store_n(&lock->holder, watch_stack(task, op), __ATOMIC_RELAXED);
}

void tool_unlocking(struct watch_task *task, const struct watch_op *op)
{
    struct state *state = state_of(task);
    if (has_sleepers(op))
        retaking_stamp(op->lock);
    if (__builtin_expect(state->lacks_stacks, 0))
        complete_holder(task, op);
    struct hold *hold = find_hold(state, op->lock);
    if (!hold || is_nested(op))
        return;
    if (hold->since_ns)
        count_hold(hold);
    if (hold->reads)
        end_reading(op, hold);
    forget_hold(state, hold);
}

/* Beginnings and ends */

void tool_process_starts(bool forked)
{
    tables_start(forked);
}

/* Many locks are made and never taken, so the record can wait. */
void tool_initialized(struct watch_task *task, const struct watch_op *op)
{
    watch_ref stack = op->spare ? watch_stack_if_cheap(task, op) : 0;
    if (stack)
        ((struct spare *)op->spare)->holder = stack | HOLDER_IS_MAKER;
}

void tool_destroying(struct watch_task *task, const struct watch_op *op)
{
    (void)task;
    (void)op;
}

void tool_switching(struct watch_task *thread, struct watch_task *fiber, const struct watch_op *op)
{
    (void)thread, (void)fiber, (void)op;
}

void tool_task_ends(struct watch_task *task, bool exiting)
{
    struct state *state = state_of(task);
    if (state->waiter)
        end_wait(state, true);
    if (exiting)
        tables_exit();
    else if (!task->fiber)
        table_give_back();
}
