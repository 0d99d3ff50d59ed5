/* A bucket's queues form a digital search tree: the hash bits after those that chose the bucket
 * steer left or right. That keeps a search logarithmic with no rebalancing. */
#include "wait/table.h"
#include "base/hash.h"

enum { BUCKETS = 1 << LK_TABLE_BITS };

/* Every waiter, and every holder of a guard, is a thread that the child does not have. */
static void empty_in_child(void)
{
    if (lk_wait_table.buckets[0].in_use) {
        for (size_t i = 0; i < BUCKETS; i++)
            lk_wait_table.buckets[i] = (struct lk_bucket){0};
    }
    lk_wait_table.buckets[0].in_use = true;
}

LK_AT_START static void start(void)
{
    if (lk_wait_table.buckets[0].in_use) /* by another module's copy of the library */
        return;
    lk_wait_table.buckets[0].in_use = true;
    lk_port_wipe_on_fork(&lk_wait_table, sizeof lk_wait_table);
    lk_port_at_fork(empty_in_child);
}

LK_TINY struct lk_bucket *bucket_of(uint64_t hash)
{
    return &lk_wait_table.buckets[hash >> (63 - LK_TABLE_BITS) >> 1];
}

struct lk_bucket *lk_bucket_for(uintptr_t key)
{
    return bucket_of(lk_hash(key));
}

LK_TINY struct lk_queue find(uint64_t hash, uintptr_t key, enum lk_queue_kind kind)
{
    struct lk_bucket *bucket = bucket_of(hash);
    struct lk_waiter **link = &bucket->root;
    for (uint64_t path = hash << LK_TABLE_BITS;
         *link && ((*link)->key != key || (*link)->kind != kind); path <<= 1)
        link = &(*link)->children[path >> 63];
    return (struct lk_queue){bucket, link};
}

struct lk_queue lk_queue_find(uintptr_t key, enum lk_queue_kind kind)
{
    return find(lk_hash(key), key, kind);
}

struct lk_queue lk_queue_lock(uintptr_t key, enum lk_queue_kind kind)
{
    uint64_t hash = lk_hash(key);
    lk_busy_begin();
    lk_port_guard_lock(&bucket_of(hash)->guard);
    return find(hash, key, kind);
}

bool lk_queue_lock_or_defer(uintptr_t key, enum lk_queue_kind kind, struct lk_queue *queue)
{
    uint64_t hash = lk_hash(key);
    lk_busy_begin();
    if (!lk_port_guard_lock_or_defer(&bucket_of(hash)->guard)) {
        lk_busy_end();
        return false;
    }
    *queue = lk_queue_find(key, kind);
    return true;
}

static void replace_in_tree(struct lk_waiter **link, struct lk_waiter *successor)
{
    successor->children[0] = (*link)->children[0];
    successor->children[1] = (*link)->children[1];
    *link = successor;
}

static void set_run(struct lk_waiter *start, struct lk_waiter *end)
{
    start->run_end = end;
    end->run_end = start;
}

bool lk_queue_push(struct lk_queue *queue, struct lk_waiter *waiter)
{
    struct lk_waiter *first = *queue->link;
    waiter->run_end = waiter;
    if (!first) {
        waiter->serial = ++queue->bucket->queues_made;
        waiter->next = waiter->children[0] = waiter->children[1] = NULL;
        waiter->prev = *queue->link = waiter;
        return true;
    }
    waiter->serial = first->serial;
    if (waiter->priority > first->priority) {
        waiter->next = first;
        waiter->prev = first->prev;
        first->prev = waiter;
        replace_in_tree(queue->link, waiter);
        return true;
    }
    struct lk_waiter *before = first->prev;
    while (before->priority < waiter->priority)
        before = before->run_end->prev;
    if (before->priority == waiter->priority)
        set_run(before->run_end, waiter);
    waiter->prev = before;
    waiter->next = before->next;
    (before->next ? before->next : first)->prev = waiter;
    before->next = waiter;
    return false;
}

struct lk_waiter *lk_queue_remove_all(struct lk_queue *queue)
{
    struct lk_waiter *first = *queue->link;
    if (first) {
        /* Any leaf below this place has the hash bits that lead to it, so it can move up. */
        struct lk_waiter **leaf_link = queue->link;
        struct lk_waiter *leaf = first;
        while (leaf->children[0] || leaf->children[1]) {
            leaf_link = &leaf->children[leaf->children[0] ? 0 : 1];
            leaf = *leaf_link;
        }
        *leaf_link = NULL;
        if (leaf != first)
            replace_in_tree(queue->link, leaf);
    }
    queue->link = NULL;
    return first;
}

void lk_queue_remove(struct lk_queue *queue, struct lk_waiter *waiter)
{
    struct lk_waiter *first = *queue->link;
    waiter->serial = 0;
    bool starts_run = waiter == first || waiter->prev->priority != waiter->priority;
    bool ends_run = !waiter->next || waiter->next->priority != waiter->priority;
    if (starts_run != ends_run)
        set_run(starts_run ? waiter->next : waiter->prev, waiter->run_end);
    if (waiter != first) {
        waiter->prev->next = waiter->next;
        (waiter->next ? waiter->next : first)->prev = waiter->prev;
    } else if (waiter->next) {
        waiter->next->prev = waiter->prev;
        replace_in_tree(queue->link, waiter->next);
    } else {
        lk_queue_remove_all(queue);
    }
}

size_t lk_queue_length(const struct lk_queue *queue)
{
    size_t length = 0;
    for (const struct lk_waiter *waiter = lk_queue_first(queue); waiter; waiter = waiter->next)
        length++;
    return length;
}
