/* Interrupting a fiber.
 *
 * A signal that lands in a system call can make it fail with EINTR, whatever SA_RESTART says, and
 * no check before sending one could rule that out. So the kernel is asked to send it once the
 * thread is next running in user mode. There are two ways to ask. A perf event that excludes the
 * kernel fires within microseconds, but may be forbidden, and slows the thread while it stays in
 * the kernel. A timer on the thread's processor time fires at the next scheduler tick, and since
 * Linux 5.10 on the way back to user mode. */
#include "base/levels.h"
#include "port/linux/kernel_abi.h"
#include "runtime.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef sigev_notify_thread_id /* glibc has it since 2.41 */
#define sigev_notify_thread_id _sigev_un._tid
#endif

enum { PERF_PERIOD_NS = 10000 /* the least that the kernel allows */ };
enum { DISARMED, BY_EVENT, BY_TIMER };

void lk_trap_open(struct lk_carrier *self)
{
    pthread_getcpuclockid(pthread_self(), &self->cpu_clock);
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID,
                             .sigev_signo = LK_TRAP_SIGNAL,
                             .sigev_value.sival_ptr = self};
    event.sigev_notify_thread_id = (pid_t)self->tid;
    if (!lk_runtime.preempts || lk_linux_call(SYS_timer_create, self->cpu_clock, (long)&event,
                                              (long)&self->cpu_timer, 0, 0, 0) != 0)
        self->cpu_timer = LK_NO_TIMER;
}

/* The first of these in a while takes the kernel milliseconds. */
bool lk_trap_make_precise(struct lk_carrier *carrier)
{
    struct perf_event_attr attributes = {.type = PERF_TYPE_SOFTWARE,
                                         .size = sizeof attributes,
                                         .config = PERF_COUNT_SW_TASK_CLOCK,
                                         .sample_period = PERF_PERIOD_NS,
                                         .disabled = true,
                                         .exclude_kernel = true,
                                         .exclude_hv = true};
    long file = lk_is_filtered() ? -1
                                 : lk_linux_call(SYS_perf_event_open, (long)&attributes,
                                                 carrier->tid, -1, -1, PERF_FLAG_FD_CLOEXEC, 0);
    if (file < 0)
        return false;
    struct f_owner_ex owner = {F_OWNER_TID, (pid_t)carrier->tid};
    if (lk_linux_call(SYS_fcntl, file, F_SETOWN_EX, (long)&owner, 0, 0, 0) == 0 &&
        lk_linux_call(SYS_fcntl, file, F_SETSIG, LK_TRAP_SIGNAL, 0, 0, 0) == 0 &&
        lk_linux_call(SYS_fcntl, file, F_SETFL, O_ASYNC, 0, 0, 0) == 0)
        lk_store(&carrier->perf_file, (int)file + 1, LK_RELEASE);
    else
        lk_linux_call(SYS_close, file, 0, 0, 0, 0, 0);
    return lk_load(&carrier->perf_file, LK_RELAXED);
}

void lk_trap_close(struct lk_carrier *carrier)
{
    if (carrier->cpu_timer != LK_NO_TIMER)
        lk_linux_call(SYS_timer_delete, carrier->cpu_timer, 0, 0, 0, 0, 0);
    carrier->cpu_timer = LK_NO_TIMER;
    int file = lk_swap(&carrier->perf_file, 0, LK_RELAXED) - 1;
    if (file >= 0)
        lk_linux_call(SYS_close, file, 0, 0, 0, 0, 0);
    lk_store(&carrier->armed, DISARMED, LK_RELAXED);
    lk_store(&carrier->has_credit, false, LK_RELAXED);
}

static bool control_event(const struct lk_carrier *carrier, long request, long argument)
{
    int file = lk_load(&carrier->perf_file, LK_ACQUIRE) - 1;
    return file >= 0 && lk_linux_call(SYS_ioctl, file, request, argument, 0, 0, 0) == 0;
}

void lk_trap_arm_lazily(struct lk_carrier *carrier)
{
    if (lk_swap(&carrier->armed, BY_TIMER, LK_RELAXED) == BY_EVENT)
        control_event(carrier, PERF_EVENT_IOC_DISABLE, 0);
    struct itimerspec soon = {.it_value.tv_nsec = 1};
    if (carrier->cpu_timer != LK_NO_TIMER)
        lk_linux_call(SYS_timer_settime, carrier->cpu_timer, 0, (long)&soon, 0, 0, 0);
}

/* An event that has not fired by the next call, though its thread has run, is in a long system
 * call. Each refresh gives it credit for one more signal, so one with credit is only enabled. */
void lk_trap_arm(struct lk_carrier *carrier)
{
    enum { LONG_CALL_NS = 10 * PERF_PERIOD_NS };
    uint32_t armed = lk_load(&carrier->armed, LK_RELAXED);
    if (armed != BY_TIMER && lk_load(&carrier->perf_file, LK_RELAXED)) {
        lk_time cpu_time = lk_linux_clock(carrier->cpu_clock);
        if (armed == BY_EVENT && cpu_time - carrier->armed_at < LONG_CALL_NS)
            return;
        if (armed == DISARMED) {
            carrier->armed_at = cpu_time;
            lk_store(&carrier->armed, BY_EVENT, LK_RELAXED);
            if (lk_swap(&carrier->has_credit, true, LK_RELAXED)
                    ? control_event(carrier, PERF_EVENT_IOC_ENABLE, 0)
                    : control_event(carrier, PERF_EVENT_IOC_REFRESH, 1))
                return;
        }
    }
    lk_trap_arm_lazily(carrier);
    if (!lk_swap(&lk_runtime.wants_precise_traps, true, LK_RELAXED))
        lk_request_service();
}

bool lk_trap_handle(const siginfo_t *info)
{
    struct lk_carrier *self = lk_linux_this()->carrier;
    bool from_timer = self && info->si_code == SI_TIMER && info->si_value.sival_ptr == self;
    bool from_perf = self && (info->si_code == POLL_HUP || info->si_code == POLL_IN) &&
                     info->si_fd == lk_load(&self->perf_file, LK_RELAXED) - 1;
    if (!from_timer && !from_perf)
        return false;
    /* One signal may have been merged into another, so the credit can be wrong either way. */
    if (info->si_code == POLL_IN || (from_timer && lk_load(&self->armed, LK_RELAXED) == BY_EVENT))
        control_event(self, PERF_EVENT_IOC_DISABLE, 0);
    if (from_perf)
        lk_store(&self->has_credit, info->si_code == POLL_IN, LK_RELAXED);
    lk_store(&self->armed, DISARMED, LK_RELAXED);
    lk_spl_serve_unmasked();
    lk_this_thread()->trapped = true;
    lk_fetch_add(&lk_runtime.trapped_count, 1, LK_RELAXED);
    lk_sched_attend();
    lk_fetch_sub(&lk_runtime.trapped_count, 1, LK_RELAXED);
    return true;
}
