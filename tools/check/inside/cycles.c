/* Finding the cycles that could really stop every task on them. The gates are those of Havelund's
 * GoodLock algorithm: two tasks cannot both be inside one. */
#include "check/inside/graph.h"

#include <string.h>

enum { MOST_STEPS = 2000000, MOST_CYCLES = 64 }; /* for one acquisition */

enum reach { ALL_SEEN, CUT_SHORT };

static void visit(uint32_t index, uint32_t distance, size_t *count)
{
    struct node *node = &graph->nodes[index];
    if (node->mark != graph->mark) {
        node->mark = graph->mark;
        node->distance = distance;
        graph->queue[(*count)++] = index;
    }
}

/* Marks, breadth first, what lies ahead of the edges' end (OUT) or behind their starts (IN). */
static enum reach spread(const uint32_t *edges, size_t edge_count, enum side side, size_t budget)
{
    size_t count = 0;
    graph->mark++;
    for (size_t i = 0; i < edge_count; i++)
        visit(graph->edges[edges[i]].ends[!side], 0, &count);
    for (size_t i = 0; i < count; i++) {
        const struct node *node = &graph->nodes[graph->queue[i]];
        for (uint32_t edge = node->edges[side]; edge; edge = graph->edges[edge].after[side]) {
            if (!budget--)
                return CUT_SHORT;
            visit(graph->edges[edge].ends[!side], node->distance + 1, &count);
        }
    }
    return ALL_SEEN;
}

static struct node *end_of(uint32_t edge, enum side side)
{
    return &graph->nodes[graph->edges[edge].ends[side]];
}

/* Whether the task of one edge would have to wait for the task of the next. */
static bool blocks(uint32_t wanting, uint32_t holding)
{
    const struct node *node = end_of(wanting, IN);
    return !graph->edges[wanting].shared[IN] || !graph->edges[holding].shared[OUT] ||
           (node->has_writer && !node->readers_pass);
}

static uint32_t held_by(uint32_t index, size_t i)
{
    const struct edge *edge = &graph->edges[index];
    return i < edge->gate_count ? edge->gates[i]
                                : end_of(index, OUT)->serial * 2 + edge->shared[OUT];
}

static bool exclude_each_other(uint32_t one, uint32_t other)
{
    for (size_t i = 0; i <= graph->edges[one].gate_count; i++) {
        uint32_t a = held_by(one, i);
        for (size_t j = 0; j <= graph->edges[other].gate_count; j++) {
            uint32_t b = held_by(other, j);
            if (a / 2 == b / 2 && !(a & b & 1))
                return true;
        }
    }
    return false;
}

static uint64_t global_place(const struct node *node)
{
    return node->place >> WATCH_MODULE_SHIFT ? node->place : node->made_at;
}

/* The same for every lock on the heap that the same code takes. */
static uint64_t code_key(uint32_t edge)
{
    uint64_t key =
        watch_hash(watch_hash(2, global_place(end_of(edge, OUT))), graph->edges[edge].stacks[IN]);
    return watch_hash(key, global_place(end_of(edge, IN)));
}

static uint64_t lock_key(const struct node *node)
{
    /* Forked siblings number their locks alike. */
    return global_place(node) ? global_place(node)
                              : watch_hash(node->identity + node->serial, watch_this_process);
}

/* The path runs backwards. A cycle is old if its locks, or its pieces of code, have made one. */
static void report_path(uint32_t length)
{
    const uint32_t *path = graph->path;
    uint64_t locks = 0;
    uint64_t code = 0;
    for (uint32_t i = 0; i < length; i++) {
        locks += watch_hash(watch_hash(3, lock_key(end_of(path[i], OUT))),
                            lock_key(end_of(path[i], IN)));
        uint64_t key = code_key(path[i]);
        uint32_t first = 0;
        while (code_key(path[first]) != key)
            first++;
        code += first == i ? key : 0;
    }
    struct finding *finding = is_news(code) && is_news(locks) ? finding_begin(ORDER, length) : NULL;
    if (!finding)
        return;
    for (uint32_t i = 0; i < length; i++) {
        const struct edge *edge = &graph->edges[path[length - 1 - i]];
        const struct node *node = &graph->nodes[edge->ends[IN]];
        finding->steps[i] = (struct step){{node->place, node->made_at, ""},
                                          edge->task,
                                          edge->stacks[IN],
                                          edge->stacks[OUT],
                                          edge->shared[IN],
                                          edge->shared[OUT]};
        memcpy(finding->steps[i].lock.name, node->name, sizeof node->name);
    }
    finding_end(finding);
}

struct search {
    long steps;
    int cycles;
};

static bool is_spent(const struct search *search)
{
    return search->steps > MOST_STEPS || search->cycles >= MOST_CYCLES;
}

static bool may_extend(uint32_t depth, uint32_t edge, struct search *search)
{
    const struct node *from = end_of(edge, OUT);
    if (from->mark != graph->mark || from->on_path || !blocks(edge, graph->path[depth - 1]))
        return false;
    search->steps += depth / 64;
    for (uint32_t i = 0; i < depth; i++) {
        if (exclude_each_other(edge, graph->path[i]))
            return false;
    }
    return true;
}

/* Reports the cycles of just this length, depth first. Returns whether there may be longer ones. */
static bool search_length(uint32_t first, uint32_t length, struct search *search)
{
    bool longer = false;
    uint32_t depth = 1;
    graph->path[0] = first;
    end_of(first, OUT)->on_path = true;
    for (uint32_t edge = end_of(first, OUT)->edges[IN]; depth;
         edge = graph->edges[edge].after[IN]) {
        while (edge && !is_spent(search) && (search->steps++, may_extend(depth, edge, search))) {
            struct node *from = end_of(edge, OUT);
            graph->path[depth] = edge;
            if (depth + 1 + from->distance > length) {
                longer = true;
                break;
            }
            if (!from->distance) {
                if (depth + 1 == length && blocks(first, edge)) {
                    search->cycles++;
                    report_path(length);
                }
                break;
            }
            from->on_path = true;
            depth++;
            edge = from->edges[IN];
        }
        if (!edge || is_spent(search)) {
            edge = graph->path[--depth];
            end_of(edge, OUT)->on_path = false;
        }
    }
    return longer;
}

void report_cycles(const uint32_t *edges, size_t count)
{
    /* One side of a new edge is usually small, and that is enough to rule a cycle out. */
    for (size_t budget = 16; spread(edges, count, OUT, budget) == CUT_SHORT; budget *= 4) {
        if (spread(edges, count, IN, budget) == ALL_SEEN &&
            end_of(edges[0], IN)->mark != graph->mark)
            return;
    }
    struct search search = {0};
    for (size_t i = 0; i < count; i++) {
        const struct node *from = end_of(edges[i], OUT);
        if (from->mark != graph->mark)
            continue;
        for (uint32_t length = from->distance + 1; search_length(edges[i], length, &search);)
            length++;
    }
    if (is_spent(&search))
        watch_limit(LIMIT_SEARCH);
}
