/* From what tasks do to edges of the graph. As in Linux's lockdep, a combination of locks that has
 * been seen before costs one look in a table of hashes. */
#include "check/inside/graph.h"

#include <sched.h>

enum { SEEN_SLOTS = 1 << 18, WRITER_SLOTS = 1 << 16, REREAD_SLOTS = 1 << 10, MOST_CLASSES = 16 };

/* A stamp is a serial number, below the stack that made the lock if that is its class. */
enum { CLASS_SHIFT = 32 };

/* Caches, used without the guard. */
static struct tables {
    uint64_t seen[SEEN_SLOTS];
    uint64_t writers[WRITER_SLOTS];
    struct reread {
        uint64_t identity;
        struct step step; /* under the guard */
    } rereads[REREAD_SLOTS];
} * tables;

static _Alignas(64) uint32_t guard;

_Alignas(64) bool order_has_unstamped;

static void lock_graph(void)
{
    while (__atomic_exchange_n(&guard, 1, __ATOMIC_ACQUIRE))
        sched_yield();
    graph->turn++;
}

static void unlock_graph(void)
{
    __atomic_store_n(&guard, 0, __ATOMIC_RELEASE);
}

void order_start(bool forked)
{
    if (forked && !guard)
        return;
    guard = 0; /* if a thread was changing the graph at the fork, the child starts a new one */
    tables = watch_map(sizeof *tables);
    graph = tables ? watch_map(sizeof *graph) : NULL;
}

static uint32_t new_serial(void)
{
    struct check_root *root = watch_root();
    return (uint32_t)(__atomic_fetch_add(&root->locks, 1, __ATOMIC_RELAXED) % UINT32_MAX) + 1;
}

void order_set_class(uint64_t *spare, watch_ref made_at)
{
    __atomic_store_n(spare, (uint64_t)made_at << CLASS_SHIFT | new_serial(), __ATOMIC_RELAXED);
}

/* An address is not enough. A pthread lock gets a stamp, which making a new lock there erases. */
uint64_t identity_of(struct hold *hold)
{
    if (hold->identity)
        return hold->identity;
    uint64_t stamp = hold->spare ? __atomic_load_n(hold->spare, __ATOMIC_RELAXED) : 0;
    if (hold->spare && !stamp) {
        uint64_t fresh = new_serial();
        if (__atomic_compare_exchange_n(hold->spare, &stamp, fresh, false, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED))
            stamp = fresh;
    } else if (hold->find_name) {
        char name[WATCH_NAME_SIZE];
        describe_name(name, hold);
        for (const char *c = name; *c; c++)
            stamp = watch_hash(stamp, (unsigned char)*c);
    }
    hold->made_at = hold->spare ? (watch_ref)(stamp >> CLASS_SHIFT) : 0;
    hold->identity = watch_hash(watch_hash(1, (uintptr_t)hold->lock), stamp) | 1;
    return hold->identity;
}

static uint64_t *writer_slot(uintptr_t address)
{
    return &tables->writers[watch_hash(1, address) % WRITER_SLOTS];
}

/* Every native mutex comes this way, and its name is too slow to ask for. */
static uint64_t writer_key(struct hold *hold)
{
    return hold->spare ? identity_of(hold) : (uintptr_t)hold->lock;
}

bool order_has_writer(struct hold *hold)
{
    return graph && __atomic_load_n(writer_slot((uintptr_t)hold->lock), __ATOMIC_RELAXED) ==
                        writer_key(hold);
}

static void remove_node(uint32_t index)
{
    if (!graph->nodes[index].stamped)
        __atomic_store_n(writer_slot(graph->nodes[index].address), 0, __ATOMIC_RELAXED);
    graph_remove(index);
}

static uint32_t node_for(struct hold *hold)
{
    uint32_t index = graph_find((uintptr_t)hold->lock);
    if (index && graph->nodes[index].identity != hold->identity) {
        remove_node(index);
        index = 0;
    }
    if (!index) {
        index = graph_add_node((uintptr_t)hold->lock);
        struct node *node = &graph->nodes[index];
        node->identity = hold->identity;
        node->stamped = hold->spare != NULL;
        node->made_at = hold->is_class ? hold->made_at : 0;
        node->readers_pass = hold->readers_pass;
        node->has_writer = order_has_writer(hold);
        describe_name(node->name, hold);
        if (!hold->spare && !order_has_unstamped)
            __atomic_store_n(&order_has_unstamped, true, __ATOMIC_RELAXED);
    }
    graph->nodes[index].used_at = graph->turn;
    graph->nodes[index].recent = true;
    return index;
}

/* The task's held locks, as nodes and as gates. */
static uint32_t held_nodes[MOST_HELD];
static uint32_t held_gates[MOST_HELD];

/* Keeps only the gates that are held this time too. True if the edge is now less protected. */
static bool narrow_gates(struct edge *edge, uint32_t count)
{
    bool weaker = false;
    for (uint32_t i = edge->gate_count; i--;) {
        uint32_t at = 0;
        while (at < count && held_gates[at] / 2 != edge->gates[i] / 2)
            at++;
        weaker |= at == count || held_gates[at] > edge->gates[i];
        if (at == count)
            edge->gates[i] = edge->gates[--edge->gate_count];
        else
            edge->gates[i] |= held_gates[at];
    }
    return weaker;
}

static bool is_edge(const struct hold *held, const struct hold *wanted, bool by_class)
{
    return !by_class || ((held->is_class || wanted->is_class) && held->lock != wanted->lock);
}

/* Two threads may be inside two locks of a class, so a class is no gate. */
static void add_edges(struct watch_task *task, struct hold *holds, uint32_t count,
                      struct hold *wanted, bool by_class)
{
    static uint32_t changed[MOST_HELD];
    struct checker *checker = (struct checker *)task->tool;
    /* A thread's name costs a system call, and seldom changes. */
    enum { NAME_EVERY = 256 };
    if (++checker->new_orders < NAME_EVERY || checker->new_orders % NAME_EVERY == 0)
        describe_task(&checker->who, task);

    lock_graph();
    for (uint32_t i = 0; i < count; i++) {
        held_nodes[i] = node_for(&holds[i]);
        held_gates[i] = graph->nodes[held_nodes[i]].serial * 2 + holds[i].shared;
    }
    uint32_t to = node_for(wanted);
    size_t changes = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (!is_edge(&holds[i], wanted, by_class))
            continue;
        bool made;
        uint32_t index = graph_edge(held_nodes[i], holds[i].shared, to, wanted->shared, &made);
        struct edge *edge = &graph->edges[index];
        for (uint32_t j = 0; made && j < count && edge->gate_count < MOST_GATES; j++) {
            if (j != i && !holds[j].is_class)
                edge->gates[edge->gate_count++] = held_gates[j];
        }
        if (made || narrow_gates(edge, count)) {
            edge->stacks[OUT] = holds[i].stack = stack_of(&holds[i]);
            edge->stacks[IN] = wanted->stack;
            edge->task = checker->who;
            changed[changes++] = index;
        }
    }
    if (changes)
        report_cycles(changed, changes);
    unlock_graph();
}

/* A class is a node of its own, whose address is that of its stack in the region. */
static struct hold class_of(const struct hold *hold)
{
    struct hold class = *hold;
    if (hold->made_at) {
        class.lock = watch_at(hold->made_at);
        class.identity = watch_hash(2, hold->made_at) | 1;
        class.is_class = true;
    } else if (!(watch_place_of((uintptr_t)hold->lock) >> WATCH_MODULE_SHIFT)) {
        watch_limit(LIMIT_CLASSES);
    }
    return class;
}

__attribute__((noinline)) static void add_class_edges(struct watch_task *task,
                                                      const struct hold *wanted)
{
    const struct checker *checker = (struct checker *)task->tool;
    struct hold classes[MOST_CLASSES];
    uint32_t count = checker->count < MOST_CLASSES ? checker->count : MOST_CLASSES;
    for (uint32_t i = 0; i < count; i++)
        classes[i] = class_of(&checker->holds[checker->count - count + i]);
    struct hold class = class_of(wanted);
    add_edges(task, classes, count, &class, true);
}

void order_add(struct watch_task *task, struct hold *wanted, const struct watch_op *op)
{
    if (!graph)
        return;
    struct checker *checker = (struct checker *)task->tool;
    uint64_t key = identity_of(wanted) + wanted->shared;
    uint64_t age = __atomic_load_n(&graph->evictions, __ATOMIC_RELAXED);
    bool stamped = wanted->spare != NULL;
    for (struct hold *hold = checker->holds; hold < checker->holds + checker->count; hold++) {
        key = watch_hash(key * 3, identity_of(hold) + hold->shared);
        stamped &= hold->spare != NULL;
    }
    key += age + (stamped ? 0 : __atomic_load_n(&graph->renewals, __ATOMIC_RELAXED));
    uint64_t *slot = &tables->seen[(key >> 40) % SEEN_SLOTS];
    if (__atomic_load_n(slot, __ATOMIC_RELAXED) == key)
        return;
    if (!wanted->stack)
        wanted->stack = checker->next_stack = watch_stack(task, op);
    add_edges(task, checker->holds, checker->count, wanted, false);
    if (((const struct check_root *)watch_root())->by_class)
        add_class_edges(task, wanted);
    __atomic_store_n(slot, key, __ATOMIC_RELAXED);
}

static struct reread *reread_of(const struct hold *hold)
{
    return &tables->rereads[(hold->identity >> 32) % REREAD_SLOTS];
}

void order_note_reread(struct watch_task *task, struct hold *held, const struct watch_op *op)
{
    if (!graph || __atomic_load_n(&reread_of(held)->identity, __ATOMIC_RELAXED) == held->identity)
        return;
    struct step step = {.lock.place = watch_place_of((uintptr_t)held->lock),
                        .stack = watch_stack(task, op),
                        .held_stack = stack_of(held),
                        .shared = true,
                        .held_shared = true};
    describe_task(&step.task, task);
    lock_graph();
    reread_of(held)->step = step;
    __atomic_store_n(&reread_of(held)->identity, held->identity, __ATOMIC_RELAXED);
    unlock_graph();
}

/* The reader noted it under its hold, and the caller now has the lock. */
static void report_reread(const struct hold *writer)
{
    const struct reread *reread = reread_of(writer);
    if (!writer->spare || __atomic_load_n(&reread->identity, __ATOMIC_RELAXED) != writer->identity)
        return;
    lock_graph();
    uint64_t key = watch_hash(RELOCK, (uint64_t)reread->step.stack << 32 | reread->step.held_stack);
    struct finding *finding =
        reread->identity == writer->identity && is_news(key) ? finding_begin(RELOCK, 1) : NULL;
    if (finding) {
        finding->steps[0] = reread->step;
        finding_end(finding);
    }
    unlock_graph();
}

static void note_writer(struct hold *hold)
{
    __atomic_store_n(writer_slot((uintptr_t)hold->lock), writer_key(hold), __ATOMIC_RELAXED);
    report_reread(hold);
    if (!__atomic_load_n(graph_chain((uintptr_t)hold->lock), __ATOMIC_RELAXED))
        return;
    identity_of(hold);
    lock_graph();
    struct node *node = &graph->nodes[graph_find((uintptr_t)hold->lock)];
    if (node->identity == hold->identity && !node->has_writer) {
        node->has_writer = true;
        for (uint32_t index = node->edges[IN]; index; index = graph->edges[index].after[IN]) {
            if (graph->edges[index].shared[IN])
                report_cycles(&index, 1);
        }
    }
    unlock_graph();
}

void order_note_writer(struct hold *hold)
{
    if (!graph || order_has_writer(hold))
        return;
    note_writer(hold);
    if (hold->made_at) {
        struct hold class = class_of(hold);
        note_writer(&class);
    }
}

void order_forget(uintptr_t start, size_t size)
{
    size_t granules = (start % GRANULE + size + GRANULE - 1) / GRANULE;
    for (size_t i = 0; graph && i < granules; i++) {
        const uint32_t *chain = graph_chain(start + i * GRANULE);
        if (!__atomic_load_n(chain, __ATOMIC_RELAXED))
            continue;
        lock_graph();
        for (uint32_t index = *chain, next; index; index = next) {
            next = graph->nodes[index].next;
            if (graph->nodes[index].address - start < size)
                remove_node(index);
        }
        unlock_graph();
    }
}
