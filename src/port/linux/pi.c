/* The kernel's priority-inheritance futex. Its word holds the owner's kernel thread id, which fork
 * changes, so each thread keeps a list of those it holds and the child rewrites them. The calls are
 * not inlined, so that a fiber finds that list afresh. */
#include "port/pi.h"
#include "kernel_abi.h"
#include "linux.h"

/* The kernel refuses to queue a thread that would close a cycle. A member with a deadline can still
 * break it, and nothing announces that, so this is how often we ask again. */
enum { CYCLE_RETRY_NS = 10000000 };

static void remember(lk_pi_mutex *mutex)
{
    mutex->next_held = lk_linux_this()->held_pi;
    lk_linux_this()->held_pi = mutex;
}

static void forget(lk_pi_mutex *mutex)
{
    lk_pi_mutex **link = &lk_linux_this()->held_pi;
    while (*link != mutex)
        link = &(*link)->next_held;
    *link = mutex->next_held;
}

static void adopt_held(void)
{
    lk_linux_this()->tid = 0;
    for (lk_pi_mutex *mutex = lk_linux_this()->held_pi; mutex; mutex = mutex->next_held)
        lk_store(&mutex->futex, lk_linux_tid(), LK_RELAXED);
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(adopt_held);
}

__attribute__((noinline)) bool lk_port_pi_trylock(lk_pi_mutex *mutex)
{
    uint32_t unlocked = 0;
    if (!lk_cas(&mutex->futex, &unlocked, lk_linux_tid(), LK_ACQUIRE))
        return false;
    remember(mutex);
    return true;
}

static long lock_in_kernel(lk_pi_mutex *mutex, lk_time deadline)
{
    if (deadline == LK_FOREVER)
        return lk_linux_futex(&mutex->futex, FUTEX_LOCK_PI_PRIVATE, 0, LK_FOREVER);
    long result = lk_linux_futex(&mutex->futex, FUTEX_LOCK_PI2 | FUTEX_PRIVATE_FLAG, 0, deadline);
    if (result != -ENOSYS)
        return result;
    /* Before Linux 5.14 the deadline can only be on the wall clock. */
    lk_time wall;
    if (__builtin_add_overflow(deadline - lk_port_now(), lk_linux_clock(CLOCK_REALTIME), &wall))
        wall = LK_FOREVER;
    return lk_linux_futex(&mutex->futex, FUTEX_LOCK_PI_PRIVATE, 0, wall);
}

__attribute__((noinline)) int lk_port_pi_lock(lk_pi_mutex *mutex, lk_time deadline)
{
    for (lk_time now = lk_port_now(); now < deadline; now = lk_port_now()) {
        bool left = lk_linux_leave_worker();
        long result = lock_in_kernel(mutex, deadline);
        if (left)
            LK_HOOK(lk_host_reclaim_worker)();
        if (result == 0) {
            /* The kernel has ordered us after the last owner. This says so in C11's terms. */
            (void)lk_load(&mutex->futex, LK_ACQUIRE);
            remember(mutex);
            return 0;
        }
        if (result == -ESRCH) /* the owner has ended */
            lk_linux_sleep_until(deadline);
        else if (result == -EDEADLK)
            lk_linux_sleep_until(deadline - now < CYCLE_RETRY_NS ? deadline : now + CYCLE_RETRY_NS);
        else if (result != -EAGAIN && result != -EINTR && result != -ETIMEDOUT)
            lk_port_panic("latchkey: the kernel refused to lock a priority-inheritance futex\n");
    }
    return ETIMEDOUT;
}

__attribute__((noinline)) void lk_port_pi_unlock(lk_pi_mutex *mutex)
{
    forget(mutex);
    uint32_t mine = lk_linux_tid();
    if (lk_cas(&mutex->futex, &mine, 0, LK_RELEASE))
        return;
    lk_fetch_or(&mutex->futex, 0, LK_RELEASE); /* pairs with the load in lk_port_pi_lock() */
    /* Refused only in a fork handler that runs before ours, where the waiters are the parent's. */
    if (lk_linux_futex(&mutex->futex, FUTEX_UNLOCK_PI_PRIVATE, 0, LK_FOREVER) == -EPERM)
        lk_store(&mutex->futex, 0, LK_RELEASE);
}
