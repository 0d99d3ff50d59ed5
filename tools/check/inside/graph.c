#include "check/inside/graph.h"

struct graph *graph;

uint32_t *graph_chain(uintptr_t address)
{
    return &graph->node_chains[watch_hash(1, address / GRANULE) % NODE_CHAINS];
}

static uint32_t *edge_chain(uint32_t from, uint32_t to)
{
    return &graph->edge_chains[watch_hash(1, (uint64_t)from * MOST_NODES + to) % EDGE_CHAINS];
}

uint32_t graph_find(uintptr_t address)
{
    uint32_t index = *graph_chain(address);
    while (index && graph->nodes[index].address != address)
        index = graph->nodes[index].next;
    return index;
}

static void remove_edge(uint32_t index)
{
    struct edge *edge = &graph->edges[index];
    for (int side = OUT; side <= IN; side++) {
        if (edge->before[side])
            graph->edges[edge->before[side]].after[side] = edge->after[side];
        else
            graph->nodes[edge->ends[side]].edges[side] = edge->after[side];
        graph->edges[edge->after[side]].before[side] = edge->before[side];
    }
    uint32_t *link = edge_chain(edge->ends[OUT], edge->ends[IN]);
    while (*link != index)
        link = &graph->edges[*link].next;
    *link = edge->next;
    edge->next = graph->free_edges;
    graph->free_edges = index;
}

void graph_remove(uint32_t index)
{
    struct node *node = &graph->nodes[index];
    for (int side = OUT; side <= IN; side++) {
        while (node->edges[side])
            remove_edge(node->edges[side]);
    }
    uint32_t *link = graph_chain(node->address);
    while (*link != index)
        link = &graph->nodes[*link].next;
    __atomic_store_n(link, node->next, __ATOMIC_RELAXED);
    if (!node->stamped)
        __atomic_store_n(&graph->renewals, graph->renewals + 1, __ATOMIC_RELAXED);
    node->address = 0;
    node->next = graph->free_nodes;
    graph->free_nodes = index;
}

/* Forgets a batch of locks that have not been in a new order lately, global ones last. */
static bool evict(void)
{
    enum { BATCH = 1024, LAPS = 3 };
    watch_limit(LIMIT_GRAPH);
    __atomic_store_n(&graph->evictions, graph->evictions + 1, __ATOMIC_RELAXED);
    uint32_t evicted = 0;
    for (uint32_t i = 0; i < LAPS * graph->nodes_made && evicted < BATCH; i++) {
        bool last_lap = i >= (LAPS - 1) * graph->nodes_made;
        if (last_lap && evicted && i % graph->nodes_made == 0)
            break;
        graph->hand = graph->hand % graph->nodes_made + 1;
        struct node *node = &graph->nodes[graph->hand];
        bool spared = node->recent || (node->place >> WATCH_MODULE_SHIFT && !last_lap);
        node->recent = false;
        if (node->address && !spared && node->used_at != graph->turn) {
            graph_remove(graph->hand);
            evicted++;
        }
    }
    return evicted;
}

uint32_t graph_add_node(uintptr_t address)
{
    if (!graph->free_nodes && graph->nodes_made == MOST_NODES - 1)
        evict(); /* which succeeds, because a turn uses few nodes */
    uint32_t index = graph->free_nodes ? graph->free_nodes : ++graph->nodes_made;
    graph->free_nodes = graph->nodes[index].next;
    uint32_t *chain = graph_chain(address);
    graph->nodes[index] = (struct node){.address = address,
                                        .place = watch_place_of(address),
                                        .serial = ++graph->serial,
                                        .next = *chain};
    __atomic_store_n(chain, index, __ATOMIC_RELAXED);
    return index;
}

uint32_t graph_edge(uint32_t from, bool from_shared, uint32_t to, bool to_shared, bool *made)
{
    uint32_t *chain = edge_chain(from, to);
    *made = false;
    for (uint32_t index = *chain; index; index = graph->edges[index].next) {
        const struct edge *edge = &graph->edges[index];
        if (edge->ends[OUT] == from && edge->ends[IN] == to && edge->shared[OUT] == from_shared &&
            edge->shared[IN] == to_shared)
            return index;
    }
    while (!graph->free_edges && graph->edges_made == MOST_EDGES - 1) {
        if (!evict())
            return 0;
    }
    uint32_t index = graph->free_edges ? graph->free_edges : ++graph->edges_made;
    struct edge *edge = &graph->edges[index];
    graph->free_edges = edge->next;
    *edge = (struct edge){.ends = {from, to}, .next = *chain, .shared = {from_shared, to_shared}};
    *chain = index;
    for (int side = OUT; side <= IN; side++) {
        uint32_t *first = &graph->nodes[edge->ends[side]].edges[side];
        edge->after[side] = *first;
        graph->edges[*first].before[side] = index;
        *first = index;
    }
    *made = true;
    return index;
}
