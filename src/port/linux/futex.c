/* Blocking, waking and the clock. */
#include "linux.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

_Static_assert(sizeof(long) == 8, "the Linux port passes 64-bit times to the futex system call");

long lk_linux_call(long number, long a, long b, long c, long d, long e, long f)
{
    int saved = errno;
    long result = syscall(number, a, b, c, d, e, f);
    if (result == -1)
        result = -errno;
    errno = saved;
    return result;
}

long lk_linux_futex(uint32_t *word, int operation, uint32_t value, lk_time deadline)
{
    struct timespec when = {0, 0}; /* the kernel rejects a negative time */
    if (deadline > 0) {
        when.tv_sec = deadline / LK_NS_PER_SECOND;
        when.tv_nsec = deadline % LK_NS_PER_SECOND;
    }
    return lk_linux_call(SYS_futex, (long)word, operation | FUTEX_PRIVATE_FLAG, value,
                         deadline == LK_FOREVER ? 0 : (long)&when, 0, FUTEX_BITSET_MATCH_ANY);
}

bool lk_port_block(uint32_t *word, uint32_t value, lk_time deadline)
{
    /* Unlike FUTEX_WAIT, this takes an absolute monotonic time, which a signal cannot stretch. */
    long result = lk_linux_futex(word, FUTEX_WAIT_BITSET, value, deadline);
    if (result < 0 && result != -EAGAIN && result != -EINTR && result != -ETIMEDOUT)
        lk_port_panic("latchkey: cannot sleep, because the futex system call is refused\n");
    return result != -ETIMEDOUT;
}

void lk_port_wake(uint32_t *word)
{
    /* For a private futex the kernel uses the address only as a key. If it has been reused, its
     * new waiter wakes spuriously, which futex(2) tells every user to expect. */
    lk_linux_futex(word, FUTEX_WAKE, 1, LK_FOREVER);
}

void lk_linux_sleep_until(lk_time deadline)
{
    uint32_t never = 0;
    while (lk_port_block(&never, 0, deadline)) {
    }
}

void lk_port_yield(void)
{
    lk_linux_call(SYS_sched_yield, 0, 0, 0, 0, 0, 0);
}

lk_time lk_linux_clock(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * LK_NS_PER_SECOND + now.tv_nsec;
}

lk_time lk_port_now(void)
{
    return lk_linux_clock(CLOCK_MONOTONIC);
}

bool lk_port_is_due(lk_time time)
{
    return lk_port_now() >= time;
}
