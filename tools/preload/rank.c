/* The kernel wakes a futex's waiters in order of real-time priority, so we must too. Asking for a
 * thread's costs a system call, so the answer is kept until the program changes a priority, or for
 * a while in case another program does. */
#include "linux.h"
#include "preload.h"

#include <sched.h>
#include <sys/syscall.h>

enum { KEEP_NS = 100000000 };

static uint32_t changes;

static LK_THREAD_LOCAL struct {
    int priority;
    uint32_t changes;
    lk_time good_until;
    const struct lk_cancel *token;
} known;

static int real_time_priority(void)
{
    uint32_t changes_now = lk_load(&changes, LK_ACQUIRE);
    lk_time now = lk_linux_clock(CLOCK_MONOTONIC_COARSE);
    if (known.changes != changes_now || now >= known.good_until) {
        struct sched_param parameters = {0};
        lk_linux_call(SYS_sched_getparam, 0, (long)&parameters, 0, 0, 0, 0);
        known.priority = parameters.sched_priority;
        known.changes = changes_now;
        known.good_until = now + KEEP_NS;
    }
    return known.priority;
}

void begin_waiting(bool reads)
{
    struct lk_task *task = lk_current();
    lk_pin();
    known.token = task->cancel; /* Latchkey's tokens do not end pthreads' waits */
    task->cancel = NULL;
    if (!lk_this_thread()->fiber)
        lk_store(&task->priority, 2 * real_time_priority() + reads, LK_RELAXED);
}

void end_waiting(void)
{
    struct lk_task *task = lk_current();
    if (!lk_this_thread()->fiber)
        lk_store(&task->priority, 0, LK_RELAXED);
    task->cancel = known.token;
    lk_linux_this()->stand_in_deadline = 0;
    lk_unpin();
}

static int changed(int result)
{
    lk_fetch_add(&changes, 1, LK_RELEASE);
    return result;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */

EXPORT int pthread_setschedparam(pthread_t thread, int policy, const struct sched_param *parameters)
{
    return changed(GLIBC(pthread_setschedparam)(thread, policy, parameters));
}

EXPORT int pthread_setschedprio(pthread_t thread, int priority)
{
    return changed(GLIBC(pthread_setschedprio)(thread, priority));
}

EXPORT int sched_setscheduler(pid_t thread, int policy, const struct sched_param *parameters)
{
    return changed(GLIBC(sched_setscheduler)(thread, policy, parameters));
}

EXPORT int sched_setparam(pid_t thread, const struct sched_param *parameters)
{
    return changed(GLIBC(sched_setparam)(thread, parameters));
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
