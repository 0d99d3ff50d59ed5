/* Mark the lock free and wake a waiter, who must try again. The lock excludes, but a running thread
 * can take it first, any number of times. */
#include "kernel.h"

static int entries; /* under the guard */

static void lock(void)
{
    take_guard();
    int arrival = entries;
    while (atomic_exchange(&held, true)) {
        join_queue();
        sleep_and_drop_guard();
        take_guard();
#ifdef REPAIRED
        break; /* it was handed to us */
#endif
    }
    int overtaken = entries++ - arrival;
    assert(overtaken <= 1); /* the other thread may have been ahead of us, once */
    drop_guard();
}

static void unlock(void)
{
    take_guard();
#ifndef REPAIRED
    atomic_store(&held, false);
    if (queue)
        wake(dequeue());
#else
    hand_off();
#endif
    drop_guard();
}

static void *once(void *unused)
{
    lock();
    unlock();
    return unused;
}

static void *three_times(void *unused)
{
    for (int i = 0; i < 3; i++)
        once(unused);
    return unused;
}

int main(void)
{
    run_both(three_times, once);
}
