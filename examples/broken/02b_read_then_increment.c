/* Read the number of users, then increment it atomically. No increment is lost, but the decision
 * rests on a value that may have changed since. */
#include "counter.h"

static atomic_int users;

static void lock(void)
{
#ifndef REPAIRED
    while (atomic_load(&users) != 0) {
    }
    atomic_fetch_add(&users, 1);
#else
    /* Increments only if the value is still the one that allowed it. */
    for (int seen = 0; !atomic_compare_exchange_strong(&users, &seen, 1);)
        seen = 0;
#endif
}

static void unlock(void)
{
    atomic_fetch_sub(&users, 1);
}

int main(void)
{
    count_under_lock();
}
