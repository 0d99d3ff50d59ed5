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

static struct lk_bucket *bucket_for(uintptr_t key)
{
    return &lk_wait_table.buckets[lk_hash(key) >> (63 - LK_TABLE_BITS) >> 1];
}

struct lk_queue lk_queue_find(uintptr_t key, enum lk_queue_kind kind)
{
    struct lk_bucket *bucket = bucket_for(key);
    struct lk_waiter **link = &bucket->root;
    for (uint64_t path = lk_hash(key) << LK_TABLE_BITS;
         *link && ((*link)->key != key || (*link)->kind != kind); path <<= 1)
        link = &(*link)->children[path >> 63];
    return (struct lk_queue){bucket, link};
}

struct lk_queue lk_queue_lock(uintptr_t key, enum lk_queue_kind kind)
{
    lk_guard_lock(&bucket_for(key)->guard);
    return lk_queue_find(key, kind);
}

bool lk_queue_trylock(uintptr_t key, enum lk_queue_kind kind, struct lk_queue *queue)
{
    lk_busy_begin();
    if (!lk_port_guard_lock_or_defer(&bucket_for(key)->guard)) {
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

void lk_queue_reorder(struct lk_waiter *waiter, int priority)
{
    struct lk_queue queue = lk_queue_lock_for(waiter);
    struct lk_waiter *first = lk_queue_first(&queue);
    bool moves = waiter->priority != priority && lk_queue_holds(&queue, waiter) && first->next;
    if (moves)
        lk_queue_remove(&queue, waiter);
    waiter->priority = priority;
    if (moves)
        lk_queue_push(&queue, waiter);
    lk_queue_unlock_waking_first(&queue, lk_queue_first(&queue) != first &&
                                             waiter->kind <= LK_QUEUE_LAST_WAKEABLE);
}

void lk_grant_all(struct lk_waiter *list)
{
    lk_busy_begin(); /* the first to be woken must not hold up the rest */
    while (list) {
        struct lk_parker *parker = list->parker;
        list = list->next;
        lk_wake(lk_notify(parker, LK_GRANTED));
    }
    lk_busy_end();
}

uint32_t lk_park_in_queue(struct lk_waiter *waiter, lk_time deadline, struct lk_queue *queue)
{
    uint32_t events = lk_park(waiter->parker, deadline);
    if (events)
        return events;
    *queue = lk_queue_lock_for(waiter);
    if (lk_queue_holds(queue, waiter))
        return 0;
    /* The waker won the race, and has yet to tell us. */
    lk_queue_unlock(queue);
    return lk_park(waiter->parker, LK_FOREVER);
}

static struct lk_wakeup notify(const struct lk_waiter *first)
{
    return lk_notify(first->parker, first->kind == LK_QUEUE_CANCEL ? LK_ALERTED : LK_WOKEN);
}

void lk_queue_unlock_waking_first(const struct lk_queue *queue, bool wakes)
{
    const struct lk_waiter *first = lk_queue_first(queue);
    struct lk_wakeup wakeup = first && wakes ? notify(first) : (struct lk_wakeup){0};
    lk_queue_unlock_waking(queue, wakeup);
}

void lk_wake_first(const void *object, enum lk_queue_kind kind)
{
    struct lk_queue queue;
    if (lk_queue_trylock((uintptr_t)object, kind, &queue)) /* or else its holder will */
        lk_queue_unlock_waking_first(&queue, true);
}

void lk_wake_all_from_anywhere(const void *object, enum lk_queue_kind kind)
{
    struct lk_queue queue;
    lk_pin();
    if (lk_queue_trylock((uintptr_t)object, kind, &queue)) {
        struct lk_wakeup last = {0};
        for (const struct lk_waiter *waiter = lk_queue_first(&queue); waiter;
             waiter = waiter->next) {
            lk_wake(last);
            last = notify(waiter);
        }
        lk_queue_unlock_waking(&queue, last);
    }
    lk_unpin();
}

/* Puts off the last wake-up, which is usually the only one.
 * NOLINTNEXTLINE(misc-no-recursion): no deeper than the hash has bits */
static void wake_subtree(struct lk_waiter *first, struct lk_wakeup *last)
{
    for (; first; first = first->children[1]) {
        if (first->kind <= LK_QUEUE_LAST_WAKEABLE) {
            lk_wake(*last);
            *last = notify(first);
        }
        wake_subtree(first->children[0], last);
    }
}

/* A deferred wake does not say which queue it is for, so this wakes all that it might be. */
void lk_bucket_run_deferred(struct lk_bucket *bucket)
{
    for (bool deferred = true; deferred && lk_port_guard_lock_or_defer(&bucket->guard);) {
        struct lk_wakeup last = {0};
        wake_subtree(bucket->root, &last);
        deferred = lk_port_guard_unlock(&bucket->guard);
        lk_wake(last);
    }
}

void lk_wake_every_first(void)
{
    lk_busy_begin();
    for (size_t i = 0; i < BUCKETS; i++)
        lk_bucket_run_deferred(&lk_wait_table.buckets[i]);
    lk_busy_end();
}

size_t lk_queue_length(const struct lk_queue *queue)
{
    size_t length = 0;
    for (const struct lk_waiter *waiter = lk_queue_first(queue); waiter; waiter = waiter->next)
        length++;
    return length;
}
