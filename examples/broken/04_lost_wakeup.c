/* Drop the guard, then sleep. The wake-up can come in between, and is lost. */
#include "counter.h"
#include "kernel.h"

static void lock(void)
{
    take_guard();
    if (!atomic_exchange(&held, true)) {
        drop_guard();
        return;
    }
    join_queue();
#ifndef REPAIRED
    drop_guard();
    sleep_now();
#else
    sleep_and_drop_guard();
#endif
}

static void unlock(void)
{
    hand_off_under_guard();
}

int main(void)
{
    count_under_lock();
}
