/* The lock-order graph of one process, in a fixed amount of memory. Index 0 means none. Everything
 * here needs the guard, unless it says otherwise. */
#ifndef CHECK_GRAPH_H
#define CHECK_GRAPH_H

#include "check/inside/checker.h"

enum { MOST_GATES = 6, NODE_CHAINS = 1 << 16, EDGE_CHAINS = 1 << 19, GRANULE = 256 };

/* An edge leaves the lock that was held, and enters the one that was wanted. */
enum side { OUT, IN };

struct node {
    uintptr_t address; /* 0 if it is free */
    uint64_t identity;
    watch_place place;
    watch_ref made_at; /* if it is a class */
    uint32_t serial;   /* unlike the index, not used again */
    uint32_t next;     /* in its chain, or free */
    uint32_t edges[2];
    uint32_t used_at;  /* the graph's turn */
    uint32_t mark;     /* the search that last reached it, */
    uint32_t distance; /* and in how many edges */
    bool on_path;
    bool recent;
    bool stamped;
    bool readers_pass;
    bool has_writer;
    char name[WATCH_NAME_SIZE];
};

struct edge {
    uint32_t ends[2]; /* the node whose edges[side] list it is on */
    uint32_t after[2];
    uint32_t before[2];
    uint32_t next; /* in its chain, or free */
    bool shared[2];
    uint8_t gate_count;

    /* The other locks that were held every time: serial * 2, plus 1 if ever only for reading. */
    uint32_t gates[MOST_GATES];

    watch_ref stacks[2];
    struct task_record task;
};

struct graph {
    uint32_t turn; /* nodes that are used in this one are not evicted */
    uint32_t serial;
    uint32_t mark;
    uint32_t hand;
    uint32_t nodes_made, edges_made;
    uint32_t free_nodes, free_edges;
    uint32_t node_chains[NODE_CHAINS]; /* by granule, so that a range of memory can be searched */
    uint32_t edge_chains[EDGE_CHAINS];
    struct node nodes[MOST_NODES];
    struct edge edges[MOST_EDGES];
    uint32_t queue[MOST_NODES];
    uint32_t path[MOST_NODES];

    /* Read without the guard. They count the times that what was learnt of a live lock, or of one
     * whose successor will have the same identity, was dropped. */
    _Alignas(64) uint64_t evictions;
    uint64_t renewals;
};

extern struct graph *graph;

/* Its first node may be read without the guard. */
uint32_t *graph_chain(uintptr_t address);

uint32_t graph_find(uintptr_t address);
uint32_t graph_add_node(uintptr_t address);
void graph_remove(uint32_t index);

/* Finds or makes the edge. 0 if there is no room. */
uint32_t graph_edge(uint32_t from, bool from_shared, uint32_t to, bool to_shared, bool *made);

/* Reports the cycles through these edges, which all enter one node. */
void report_cycles(const uint32_t *edges, size_t count);

#endif
