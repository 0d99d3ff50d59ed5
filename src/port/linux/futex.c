/* Blocking, waking and the clock.
 *
 * Since Linux 6.17 private futexes go in a hash of the process's own, with as few as 16 slots, so
 * each sleeper makes every wake dearer. A process that has had a crowd asleep therefore changes for
 * good to futexes without the private flag, which use the kernel's large global hash. */
#include "kernel_abi.h"
#include "linux.h"
#include "port/common/tool.h"

#include <sys/syscall.h>
#include <unistd.h>

_Static_assert(sizeof(long) == 8, "the Linux port passes 64-bit times to the futex system call");

/* Threads that are asleep at once, and went to sleep on one processor.  */
enum { CROWD = 128 };

/* Not inlined, so that no caller keeps the address of errno across a fiber switch. */
__attribute__((noinline)) long lk_linux_call(long number, long a, long b, long c, long d, long e,
                                             long f)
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
    return lk_linux_call(SYS_futex, (long)word, operation, value,
                         deadline == LK_FOREVER ? 0 : (long)&when, LK_FUTEX_MARK,
                         FUTEX_BITSET_MATCH_ANY);
}

static bool is_crowded(void)
{
    return lk_load(&lk_linux_process.crowded, LK_SEQ_CST);
}

/* Unlike FUTEX_WAIT, this takes an absolute monotonic time, which a signal cannot stretch. */
__attribute__((noinline)) static long wait(uint32_t *word, uint32_t value, lk_time deadline)
{
    if (is_crowded())
        return lk_linux_futex(word, FUTEX_WAIT_BITSET, value, deadline);
    uint32_t *sleepers = &lk_linux_process.sleepers[lk_port_cpu() % LK_MAX_CPUS].count;
    if (lk_fetch_add(sleepers, 1, LK_RELAXED) >= CROWD)
        lk_store(&lk_linux_process.crowded, true, LK_SEQ_CST);
    long result = lk_linux_futex(word, FUTEX_WAIT_BITSET_PRIVATE, value, deadline);
    lk_fetch_sub(sleepers, 1, LK_RELAXED);
    return result;
}

bool lk_port_block(uint32_t *word, uint32_t value, lk_time deadline)
{
    bool left = lk_linux_leave_worker();
    long result = wait(word, value, deadline);
    if (left)
        LK_HOOK(lk_host_reclaim_worker)();
    if (result < 0 && result != -EAGAIN && result != -EINTR && result != -ETIMEDOUT)
        lk_port_panic("latchkey: cannot sleep, because the futex system call is refused\n");
    return result != -ETIMEDOUT;
}

/* If the memory has gone, the call fails. If it has been reused, a new waiter wakes spuriously,
 * which futex(2) tells every user to expect. */
bool lk_port_wake(uint32_t *word)
{
    bool crowded = is_crowded();
    if (crowded && lk_linux_futex(word, FUTEX_WAKE, 1, LK_FOREVER) > 0)
        return true;
    if (lk_linux_futex(word, FUTEX_WAKE_PRIVATE, 1, LK_FOREVER) > 0)
        return true;
    /* That call was a full fence. So a sleeper that has seen the crowd, if we still do not, will
     * see the caller's change to the word. */
    return !crowded && is_crowded() && lk_linux_futex(word, FUTEX_WAKE, 1, LK_FOREVER) > 0;
}

void lk_port_wake_all(uint32_t *word)
{
    lk_linux_futex(word, FUTEX_WAKE_PRIVATE, INT32_MAX, LK_FOREVER);
    if (is_crowded())
        lk_linux_futex(word, FUTEX_WAKE, INT32_MAX, LK_FOREVER);
}

void lk_linux_sleep_until(lk_time deadline)
{
    uint32_t never = 0;
    while (lk_port_block(&never, 0, deadline)) {
    }
}

void lk_port_yield(void)
{
    /* The monitor may have a real-time priority above the thread that it waits for. */
    static const struct timespec moment = {0, 20000};
    lk_linux_call(lk_linux_this()->is_monitor ? SYS_nanosleep : SYS_sched_yield, (long)&moment, 0,
                  0, 0, 0, 0);
}

void lk_port_poke(int descriptor)
{
    static const uint64_t one = 1;
    lk_linux_call(SYS_write, descriptor, (long)&one, sizeof one, 0, 0, 0);
}

lk_time lk_linux_clock(clockid_t clock)
{
    struct timespec now = {0, 0}; /* a thread's clock ends with the thread */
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
