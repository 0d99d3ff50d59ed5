/* Test the flag, then set it. Both threads can pass the test before either sets it. */
#include "counter.h"

static atomic_bool held;

static void lock(void)
{
#ifndef REPAIRED
    while (atomic_load(&held)) {
    }
    atomic_store(&held, true);
#else
    while (atomic_exchange(&held, true)) { /* tests and sets in one step */
    }
#endif
}

static void unlock(void)
{
    atomic_store(&held, false);
}

int main(void)
{
    count_under_lock();
}
