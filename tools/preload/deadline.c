#include "linux.h"
#include "preload.h"

/* Far short of the values that mean no deadline. */
#define LATEST (LK_FOREVER / 2)

static lk_time nanoseconds(const struct timespec *time)
{
    if (time->tv_sec < 0)
        return 0;
    return time->tv_sec < LATEST / LK_NS_PER_SECOND
               ? time->tv_sec * LK_NS_PER_SECOND + time->tv_nsec
               : LATEST;
}

lk_time deadline_for(clockid_t clock, const struct timespec *time)
{
    if (!time)
        return LK_FOREVER;
    lk_time deadline = nanoseconds(time);
    if (clock == CLOCK_MONOTONIC)
        return deadline;
    lk_linux_this()->wall_deadline = deadline;
    deadline -= lk_linux_clock(CLOCK_REALTIME);
    return lk_linux_this()->stand_in_deadline = deadline + lk_port_now();
}

bool has_passed(clockid_t clock, const struct timespec *time)
{
    return time && lk_linux_clock(clock) >= nanoseconds(time);
}
