/* A ticket lock that increments in two steps, as `next++` does without an atomic instruction.
 * Both threads can draw the same ticket. */
#include "counter.h"

static atomic_int next;
static atomic_int serving;

static void lock(void)
{
#ifndef REPAIRED
    int ticket = atomic_load(&next);
    atomic_store(&next, ticket + 1);
#else
    int ticket = atomic_fetch_add(&next, 1);
#endif
    while (atomic_load(&serving) != ticket) {
    }
}

static void unlock(void)
{
    atomic_fetch_add(&serving, 1);
}

int main(void)
{
    count_under_lock();
}
