/* The clock, and waiting by it. */
#include "clock.h"

#include <time.h>

/* A longer wait is made in steps, so that its end fits a time_t of 32 bits. */
#define LONGEST_WAIT_NS (INT64_C(86400) * LK_NS_PER_SECOND)

static lk_time read_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (lk_time)now.tv_sec * LK_NS_PER_SECOND + now.tv_nsec;
}

lk_time lk_port_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

bool lk_port_is_due(lk_time time)
{
    return lk_port_now() >= time;
}

static struct timespec timespec_of(lk_time time)
{
    return (struct timespec){.tv_sec = (time_t)(time / LK_NS_PER_SECOND),
                             .tv_nsec = (long)(time % LK_NS_PER_SECOND)};
}

void lk_posix_wait_until(sem_t *semaphore, lk_time deadline)
{
    if (deadline == LK_FOREVER) {
        sem_wait(semaphore);
        return;
    }
    lk_time now = lk_port_now();
    if (deadline <= now)
        return;
    lk_time left = deadline - now < LONGEST_WAIT_NS ? deadline - now : LONGEST_WAIT_NS;
#if LK_HAVE_SEM_CLOCKWAIT
    struct timespec end = timespec_of(now + left);
    sem_clockwait(semaphore, CLOCK_MONOTONIC, &end);
#else
    /* Before POSIX.1-2024 there is only the wall clock. Setting it back stretches this wait. */
    struct timespec end = timespec_of(read_clock(CLOCK_REALTIME) + left);
    sem_timedwait(semaphore, &end);
#endif
}
