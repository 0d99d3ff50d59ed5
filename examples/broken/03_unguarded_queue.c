/* Swap, and on failure join a wait queue. The swap is atomic, but the queue is shared data too, and
 * the holder may be looking at it. */
#include "counter.h"
#include "kernel.h"

#ifndef REPAIRED
static void lock(void)
{
    if (atomic_exchange(&held, true)) {
        join_queue();
        sleep_now();
    }
}

static void unlock(void)
{
    hand_off();
}
#else
static void lock(void)
{
    take_guard(); /* makes one step of the swap and joining the queue */
    if (atomic_exchange(&held, true)) {
        join_queue();
        sleep_and_drop_guard();
    } else {
        drop_guard();
    }
}

static void unlock(void)
{
    hand_off_under_guard();
}
#endif

int main(void)
{
    count_under_lock();
}
