/* Programs whose executions have been counted by hand or by other tools. $CASE names one. */
#undef NDEBUG
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

static int count;

static void *ticket_lock(void *unused)
{
    static atomic_uint next, serving;
    unsigned ticket = atomic_fetch_add_explicit(&next, 1, memory_order_relaxed);
    while (atomic_load_explicit(&serving, memory_order_acquire) != ticket) {
    }
    count++;
    atomic_store_explicit(&serving, ticket + 1, memory_order_release);
    return unused;
}

static void *test_and_test_and_set(void *unused)
{
    static atomic_int word;
    do {
        while (atomic_load_explicit(&word, memory_order_relaxed)) {
        }
    } while (atomic_exchange_explicit(&word, 1, memory_order_acquire));
    count++;
    atomic_store_explicit(&word, 0, memory_order_release);
    return unused;
}

/* The queue of Michael and Scott (1996). */

struct node {
    int value;
    _Atomic(struct node *) next;
};

static struct node nodes[3];
static _Atomic(struct node *) head = nodes, tail = nodes;

static void enqueue(struct node *node)
{
    node->value = 1;
    for (;;) {
        struct node *last = tail;
        struct node *next = last->next;
        if (last != tail)
            continue;
        if (next) {
            atomic_compare_exchange_strong(&tail, &last, next);
        } else if (atomic_compare_exchange_strong(&last->next, &next, node)) {
            atomic_compare_exchange_strong(&tail, &last, node);
            return;
        }
    }
}

static bool dequeue(int *value)
{
    for (;;) {
        struct node *first = head;
        struct node *last = tail;
        struct node *next = first->next;
        if (first != head)
            continue;
        if (!next)
            return false;
        if (first == last) {
            atomic_compare_exchange_strong(&tail, &last, next);
            continue;
        }
        *value = next->value;
        if (atomic_compare_exchange_strong(&head, &first, next))
            return true;
    }
}

/* The first thread only takes, the second only gives, and the third does both. */
static void *use_queue(void *node)
{
    int value = 1;
    if (node != nodes)
        enqueue(node);
    if (node != nodes + 1)
        dequeue(&value);
    assert(value == 1);
    return NULL;
}

int main(void)
{
    const char *name = getenv("CASE");
    assert(name);
    bool is_queue = strcmp(name, "queue") == 0;
    bool is_ticket = strcmp(name, "ticket") == 0;
    int total = is_queue ? 3 : is_ticket ? 7 : 5;
    pthread_t threads[7];
    for (int i = 0; i < total; i++)
        pthread_create(&threads[i], NULL,
                       is_queue    ? use_queue
                       : is_ticket ? ticket_lock
                                   : test_and_test_and_set,
                       nodes + i % 3);
    for (int i = 0; i < total; i++)
        pthread_join(threads[i], NULL);
    assert(is_queue || count == total);
}
