/* Release with a relaxed store. The threads take turns, but nothing makes the next holder see what
 * the last one wrote. */
#include "counter.h"

static atomic_bool held;

static void lock(void)
{
    while (atomic_exchange_explicit(&held, true, memory_order_acquire)) {
    }
}

static void unlock(void)
{
#ifndef REPAIRED
    atomic_store_explicit(&held, false, memory_order_relaxed);
#else
    atomic_store_explicit(&held, false, memory_order_release);
#endif
}

int main(void)
{
    count_under_lock();
}
