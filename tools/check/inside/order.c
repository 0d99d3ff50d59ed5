/* From what tasks do to edges of the graph. As in Linux's lockdep, a combination of locks that has
 * been seen before costs one look in a table of hashes. */
#include "check/inside/graph.h"

#include <sched.h>

enum { SEEN_SLOTS = 1 << 18, WRITER_SLOTS = 1 << 16 };

/* Caches, used without the guard. */
static struct tables {
    uint64_t seen[SEEN_SLOTS];
    uint64_t writers[WRITER_SLOTS];
} * tables;

static _Alignas(64) uint32_t guard;
static _Alignas(64) uint64_t stamps;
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

/* An address is not enough. A pthread lock gets a stamp, which making a new lock there erases. */
uint64_t identity_of(struct hold *hold)
{
    if (hold->identity)
        return hold->identity;
    uint64_t stamp = hold->spare ? __atomic_load_n(hold->spare, __ATOMIC_RELAXED) : 0;
    if (hold->spare && !stamp) {
        uint64_t fresh = __atomic_add_fetch(&stamps, 1, __ATOMIC_RELAXED);
        if (__atomic_compare_exchange_n(hold->spare, &stamp, fresh, false, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED))
            stamp = fresh;
    } else if (hold->find_name) {
        char name[WATCH_NAME_SIZE];
        describe_name(name, hold);
        for (const char *c = name; *c; c++)
            stamp = watch_hash(stamp, (unsigned char)*c);
    }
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

static void add_edges(struct watch_task *task, struct hold *wanted)
{
    static uint32_t changed[MOST_HELD];
    struct checker *checker = (struct checker *)task->tool;
    /* A thread's name costs a system call, and seldom changes. */
    enum { NAME_EVERY = 256 };
    if (++checker->new_orders < NAME_EVERY || checker->new_orders % NAME_EVERY == 0)
        describe_task(&checker->who, task);

    lock_graph();
    for (uint32_t i = 0; i < checker->count; i++) {
        held_nodes[i] = node_for(&checker->holds[i]);
        held_gates[i] = graph->nodes[held_nodes[i]].serial * 2 + checker->holds[i].shared;
    }
    uint32_t to = node_for(wanted);
    size_t count = 0;
    for (uint32_t i = 0; i < checker->count; i++) {
        bool made;
        uint32_t index =
            graph_edge(held_nodes[i], checker->holds[i].shared, to, wanted->shared, &made);
        struct edge *edge = &graph->edges[index];
        for (uint32_t j = 0; made && j < checker->count && edge->gate_count < MOST_GATES; j++) {
            if (j != i)
                edge->gates[edge->gate_count++] = held_gates[j];
        }
        if (made || narrow_gates(edge, checker->count)) {
            edge->stacks[OUT] = checker->holds[i].stack = stack_of(&checker->holds[i]);
            edge->stacks[IN] = wanted->stack;
            edge->task = checker->who;
            changed[count++] = index;
        }
    }
    if (count)
        report_cycles(changed, count);
    unlock_graph();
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
    add_edges(task, wanted);
    __atomic_store_n(slot, key, __ATOMIC_RELAXED);
}

void order_note_writer(struct hold *hold)
{
    if (!graph || order_has_writer(hold))
        return;
    __atomic_store_n(writer_slot((uintptr_t)hold->lock), writer_key(hold), __ATOMIC_RELAXED);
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
