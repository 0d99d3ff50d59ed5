/* Latchkey's own waits and fibers. Every waiter is in the wait table, so that says who waits for
 * what. The process goes on running, so any pointer may be stale, and each walk has a bound. */
#include "base/names.h"
#include "common/fail.h"
#include "common/text.h"
#include "lock/rwlock.h"
#include "port/common/tool.h"
#include "runtime/linux/runtime.h"
#include "why/subject.h"

#include <stdlib.h>

enum { MOST_STEPS = 1 << 22, SAVED_REGISTERS = 8 };

#define READ(subject, address, object)                                                             \
    read_memory(subject, (uintptr_t)(address), &(object), sizeof(object))
#define FIELD(subject, address, type, field)                                                       \
    read_long(subject, (uintptr_t)(address) + offsetof(type, field))

static bool has_mark(const struct task *task)
{
    return is_in_futex(task) && (uint32_t)task->arguments[4] == LK_FUTEX_MARK;
}

/* 0 unless the process has this release's variable. */
static uintptr_t variable(const struct subject *subject, const char *name, size_t expected)
{
    bool is_ours = false;
    for (size_t i = 0; i < subject->thread_count; i++)
        is_ours |= has_mark(&subject->tasks[i]);
    size_t size;
    uintptr_t address = is_ours ? symbols_find(subject->symbols, name, &size) : 0;
    return address && size == expected ? address : 0;
}

#define VARIABLE(subject, name) variable(subject, #name, sizeof(struct name))

static struct task *thread_numbered(const struct subject *subject, uint32_t id)
{
    for (size_t i = 0; i < subject->thread_count; i++) {
        if (subject->tasks[i].thread == id)
            return &subject->tasks[i];
    }
    return NULL;
}

static uint32_t number_of_fiber(uint32_t tag)
{
    return (tag >> LK_ID_SHIFT ^ LK_FIBER_ID) + 1;
}

/* As src/arch/x86_64/switch.S leaves them. */
static void resume_registers(const struct subject *subject, struct task *task, uintptr_t sp)
{
    static const int order[SAVED_REGISTERS] = {RSP, R12 + 3, R12 + 2, R12 + 1, R12, RBX, RBP, RIP};
    uint64_t saved[SAVED_REGISTERS];
    if (!sp || READ(subject, sp, saved) != sizeof saved)
        return;
    for (size_t i = 0; i < SAVED_REGISTERS; i++) {
        task->start.registers[order[i]] = saved[i];
        task->start.known |= 1U << order[i];
    }
    task->start.registers[RSP] = sp + sizeof saved;
}

static void note_carriers(struct subject *subject, uintptr_t runtime)
{
    struct lk_carrier carrier;
    size_t steps = 0;
    for (uintptr_t at = FIELD(subject, runtime, struct lk_runtime, carriers);
         at && steps++ < MOST_STEPS; at = (uintptr_t)carrier.next_made) {
        READ(subject, at, carrier);
        struct task *task = thread_numbered(subject, carrier.tid);
        if (task && carrier.stage != LK_CARRIER_UNUSED) {
            task->is_runtimes = true;
            task->record = FIELD(subject, carrier.thread, struct lk_thread, fiber);
        }
    }
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        task->is_runtimes |= has_mark(task) && task->arguments[2] != LK_THREAD_ASLEEP &&
                             (task->arguments[0] - runtime < sizeof(struct lk_runtime) ||
                              starts_with(task->name, "lk-"));
    }
}

static void add_fiber(struct subject *subject, uintptr_t address,
                      const struct lk_fiber_state *record)
{
    struct task *task = NULL;
    for (size_t i = 0; i < subject->thread_count; i++)
        task = subject->tasks[i].record == address ? &subject->tasks[i] : task;
    if (!task) {
        task = add_task(subject);
        task->record = address;
        resume_registers(subject, task, (uintptr_t)record->context.sp);
        task->height = (uintptr_t)record->context.sp -
                       FIELD(subject, record->context.stack, struct lk_stack, bottom);
    }
    task->is_runtimes = false;
    task->fiber = number_of_fiber(record->task.id);
    task->entry = (uintptr_t)record->fn;
    (void)snprintf(task->name, sizeof task->name, "%.*s", (int)sizeof record->name, record->name);
    if (record->context.locals)
        task->lender = thread_described_at(
            subject, FIELD(subject, record->context.locals, struct lk_locals, thread_pointer));
}

void add_fibers(struct subject *subject)
{
    size_t size;
    bool is_used = symbols_find(subject->symbols, "lk_wait_table", &size);
    bool has_other_waits = false;
    for (const struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        bool is_marked = task->arguments[4] >> 8 == LK_FUTEX_MARK >> 8;
        has_other_waits |=
            is_in_futex(task) && (is_marked || (is_used && task->arguments[2] == LK_THREAD_ASLEEP));
    }
    if (has_other_waits && !VARIABLE(subject, lk_wait_table))
        words_add(&subject->warnings,
                  "the process's Latchkey is of another release, or is linked statically and "
                  "stripped, so its waits show as bare futex waits and its fibers are missing");
    uintptr_t runtime = VARIABLE(subject, lk_runtime);
    if (!runtime)
        return;
    note_carriers(subject, runtime);
    struct lk_fiber_state *chunk = must_allocate(LK_RECORD_CHUNK);
    uint32_t used = (uint32_t)FIELD(subject, runtime, struct lk_runtime, ids_used);
    for (size_t first = 0; first < used && first < LK_FIBER_ID; first += LK_ID_CHUNK) {
        uintptr_t start = FIELD(subject, runtime + first / LK_ID_CHUNK * sizeof start,
                                struct lk_runtime, records);
        size_t count = used - first < LK_ID_CHUNK ? used - first : LK_ID_CHUNK;
        read_memory(subject, start, chunk, count * sizeof *chunk);
        for (size_t i = 0; i < count; i++) {
            if (chunk[i].task.id && chunk[i].fn && !chunk[i].has_ended)
                add_fiber(subject, start + i * sizeof *chunk, &chunk[i]);
        }
    }
    free(chunk);
}

/* Nodes whose two children are at this offset. Calls `visit` with each. */
static void walk_tree(struct subject *subject, uintptr_t root, size_t children,
                      void (*visit)(struct subject *, uintptr_t, void *), void *arg)
{
    enum { MOST_DEPTH = 128 };
    uintptr_t pending[MOST_DEPTH] = {root};
    for (size_t count = root != 0, steps = 0; count && steps < MOST_STEPS; steps++) {
        uintptr_t node = pending[--count];
        visit(subject, node, arg);
        for (size_t side = 0; side < 2 && count < MOST_DEPTH; side++) {
            pending[count] = read_long(subject, node + children + side * sizeof node);
            count += pending[count] != 0;
        }
    }
}

static void set_holder(const struct subject *subject, struct task_wait *wait, uint32_t tag)
{
    uint32_t id = tag >> LK_ID_SHIFT;
    wait->activity = ON_LOCK;
    wait->holding = "holds";
    if (id && id == subject->survivor_id)
        wait->holder_thread = subject->tasks[0].thread;
    else if (id & LK_FIBER_ID)
        wait->holder_fiber = number_of_fiber(tag);
    else
        wait->holder_thread = id & LK_THREAD_NUMBER_MASK;
}

static void describe(const struct subject *subject, const struct lk_line_waiter *waiter,
                     struct task_wait *wait)
{
    static const char *const verbs[LK_QUEUE_STALL] = {
        [LK_QUEUE_MUTEX] = "waits for mutex",
        [LK_QUEUE_RWLOCK] = "waits to write",
        [LK_QUEUE_UPLOCK] = "waits for the upgradable read of",
        [LK_QUEUE_SEM] = "waits for semaphore",
        [LK_QUEUE_SEND] = "waits to send to",
        [LK_QUEUE_RECV] = "waits to receive from",
        [LK_QUEUE_SEND_OFFER] = "waits to send to",
        [LK_QUEUE_RECV_OFFER] = "waits to receive from",
        [LK_QUEUE_CANCEL] = "waits for the cancelling of",
        [LK_QUEUE_AWAIT] = "awaits a predicate under",
        [LK_QUEUE_RW_AWAIT] = "awaits a predicate under",
        [LK_QUEUE_COND] = "waits on condition",
        [LK_QUEUE_ONCE] = "waits for once",
        [LK_QUEUE_BARRIER] = "waits at barrier",
        [LK_QUEUE_JOIN] = "waits for the end of",
        [LK_QUEUE_GROUP] = "waits for group",
        [LK_QUEUE_ADDRESS] = "waits for a change of",
        [LK_QUEUE_DESCRIPTOR] = "waits for descriptor"};
    enum lk_queue_kind kind = waiter->entry.kind;
    uintptr_t key = waiter->entry.key;
    *wait = (struct task_wait){ON_EVENT, verbs[kind], key, .is_endless = wait->is_endless};
    if (kind <= LK_QUEUE_LAST_LINE && waiter->parker.is_endless) {
        wait->is_endless = true;
        wait->occasion = (uint64_t)waiter->due | 1;
    }
    if (kind == LK_QUEUE_MUTEX || kind == LK_QUEUE_ONCE) {
        set_holder(subject, wait, read_int(subject, key));
        wait->holding = kind == LK_QUEUE_ONCE ? "is running" : wait->holding;
        if (!wait->holder_thread && !wait->holder_fiber)
            *wait = (struct task_wait){BUSY, "is about to have", .object = key};
    } else if (kind == LK_QUEUE_RWLOCK || kind == LK_QUEUE_UPLOCK) {
        set_holder(subject, wait, lk_rw_writer(read_long(subject, key)));
        wait->verb = kind == LK_QUEUE_RWLOCK && waiter->shares ? "waits to read" : wait->verb;
        wait->remark = "which is held for reading";
        if (!lk_rw_is_held(read_long(subject, key)) && !(read_long(subject, key) & LK_RW_SLOTS))
            *wait = (struct task_wait){BUSY, "is about to have", .object = key};
    } else if (kind == LK_QUEUE_JOIN) {
        uintptr_t record = FIELD(subject, key, struct lk_fiber, fiber);
        wait->holder_fiber =
            number_of_fiber((uint32_t)FIELD(subject, record, struct lk_fiber_state, task.id));
        wait->object = 0;
    } else if (kind == LK_QUEUE_DESCRIPTOR) {
        *wait =
            (struct task_wait){OUTSIDE, .verb = verbs[kind], .name = must_format("%d", (int)key)};
    }
}

/* The tasks that are asleep, in order of their parkers. */
struct sleepers {
    struct sleeper {
        uintptr_t parker;
        struct task *task;
    } * items;
    size_t count;
};

static int by_parker(const void *left, const void *right)
{
    uintptr_t a = ((const struct sleeper *)left)->parker;
    uintptr_t b = ((const struct sleeper *)right)->parker;
    return (a > b) - (a < b);
}

/* Of a select's cases one is shown, and a descriptor before any other. */
static void note_waiter(struct subject *subject, const struct lk_line_waiter *waiter,
                        struct task *task)
{
    enum lk_queue_kind kind = waiter->entry.kind;
    if (task && kind < LK_QUEUE_STALL && !(task->wait.activity == OUTSIDE && task->wait.name) &&

        (task->wait.activity != BUSY || (kind <= LK_QUEUE_UPLOCK && waiter->parker.is_endless)) &&
        (kind != LK_QUEUE_CANCEL || (!task->wait.object && task->wait.is_endless)))
        describe(subject, waiter, &task->wait);
}

static void note_queue(struct subject *subject, uintptr_t first, void *arg)
{
    const struct sleepers *sleepers = arg;
    struct lk_line_waiter waiter; /* or just its first member */
    for (size_t steps = 0; first && steps <= 8 * subject->count; steps++) {
        READ(subject, first, waiter);
        const struct sleeper *sleeper =
            bsearch(&(struct sleeper){.parker = (uintptr_t)waiter.entry.parker}, sleepers->items,
                    sleepers->count, sizeof *sleeper, by_parker);
        note_waiter(subject, &waiter, sleeper ? sleeper->task : NULL);
        first = (uintptr_t)waiter.entry.next;
    }
}

static void note_name(struct subject *subject, uintptr_t entry, void *names)
{
    char key[24];
    char text[128];
    (void)snprintf(key, sizeof key, "%lx", FIELD(subject, entry, struct lk_name, lock));
    READ(subject, entry + offsetof(struct lk_name, text), text);
    json_object_set_new(names, key, json_stringn_nocheck(text, strnlen(text, sizeof text)));
}

static void give_names(struct subject *subject)
{
    struct lk_names *table = must_allocate(sizeof *table);
    json_t *names = json_object();
    uintptr_t address = VARIABLE(subject, lk_names);
    if (address)
        READ(subject, address, *table);
    for (size_t i = 0; i < sizeof table->trees / sizeof(void *); i++)
        walk_tree(subject, (uintptr_t)table->trees[i], 0, note_name, names);
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        char key[24];
        (void)snprintf(key, sizeof key, "%lx", task->wait.object);
        if (json_object_get(names, key))
            task->wait.name = json_string_value(json_object_get(names, key));
    }
    free(table);
}

/* Starts its wait afresh if it is in Latchkey, and returns its parker if it sleeps there. */
static uintptr_t parker_of(const struct subject *subject, struct task *task)
{
    if (task->is_runtimes) {
        task->wait = (struct task_wait){task->wait.activity == BUSY ? BUSY : RUNTIME,
                                        "serves the fibers", .is_endless = true};
        return 0;
    }
    if (task->tid && !has_mark(task))
        return 0;
    if (task->tid) {
        bool is_parked = task->arguments[2] == LK_THREAD_ASLEEP;
        task->wait = is_parked
                         ? (struct task_wait){ON_EVENT, "waits in Latchkey",
                                              .is_endless = !task->arguments[3]}
                         : (struct task_wait){task->fiber ? BUSY : OUTSIDE,
                                              .verb = task->fiber ? "is preempted" : "sleeps"};
        return is_parked ? task->arguments[0] : 0;
    }
    struct lk_fiber_state record;
    READ(subject, task->record, record);
    uintptr_t parker = (uintptr_t)record.parked;
    bool is_asleep = parker && read_int(subject, parker) == LK_FIBER_ASLEEP;
    task->wait = !is_asleep          ? (struct task_wait){BUSY, .verb = "is ready to run"}
                 : record.timer.link ? (struct task_wait){OUTSIDE, .verb = "sleeps"}
                                     : (struct task_wait){ON_EVENT, "waits", .is_endless = true};
    return parker; /* one that has only woken to look at a holder is still in its line */
}

void read_native_waits(struct subject *subject)
{
    uintptr_t address = VARIABLE(subject, lk_wait_table);
    if (!address)
        return;
    subject->survivor_id = (uint32_t)FIELD(subject, VARIABLE(subject, lk_linux_process),
                                           struct lk_linux_process, survivor_id);
    struct sleepers sleepers = {must_allocate(subject->count * sizeof *sleepers.items), 0};
    for (struct task *task = subject->tasks; task < subject->tasks + subject->count; task++) {
        uintptr_t parker = parker_of(subject, task);
        if (!parker)
            continue;
        sleepers.items[sleepers.count++] = (struct sleeper){parker, task};
        struct lk_line_waiter waiter; /* a lone offer at a rendezvous is not in the table */
        uintptr_t entry = FIELD(subject, parker, struct lk_parker, entries);
        if (entry && READ(subject, entry, waiter) && (uintptr_t)waiter.entry.parker == parker)
            note_waiter(subject, &waiter, task);
    }
    qsort(sleepers.items, sleepers.count, sizeof *sleepers.items, by_parker);
    struct lk_bucket *buckets = must_allocate(sizeof(struct lk_wait_table));
    read_memory(subject, address, buckets, sizeof(struct lk_wait_table));
    for (size_t i = 0; i < 1 << LK_TABLE_BITS; i++) {
        uintptr_t root; /* our copy is not aligned */
        memcpy(&root, (char *)buckets + i * sizeof *buckets + offsetof(struct lk_bucket, root),
               sizeof root);
        walk_tree(subject, root, offsetof(struct lk_waiter, children), note_queue, &sleepers);
    }
    give_names(subject);
    free(buckets);
    free(sleepers.items);
}
