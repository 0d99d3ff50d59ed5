/* Sleep, then drop the guard. The only thread that could wake the sleeper needs that guard. */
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
    sleep_now();
    drop_guard();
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
