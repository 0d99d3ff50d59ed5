/* Interrupting a fiber, and catching its stack's overflow.
 *
 * A signal that lands in a system call can make it fail with EINTR, whatever SA_RESTART says, and
 * no check before sending one could rule that out. So the kernel is asked to send it once the
 * thread is next running in user mode. There are two ways to ask. A perf event that excludes the
 * kernel fires within microseconds, but may be forbidden. A timer on the thread's processor time
 * fires at the next scheduler tick, and since Linux 5.10 on the way back to user mode. */
#include "base/levels.h"
#include "port/linux/kernel_abi.h"
#include "runtime.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef sigev_notify_thread_id /* glibc has it since 2.41 */
#define sigev_notify_thread_id _sigev_un._tid
#endif

enum { PERF_PERIOD_NS = 10000 /* the least that the kernel allows */, NO_TIMER = -1 };

void lk_trap_open(struct lk_carrier *self)
{
    pthread_getcpuclockid(pthread_self(), &self->cpu_clock);
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID,
                             .sigev_signo = LK_TRAP_SIGNAL,
                             .sigev_value.sival_ptr = self};
    event.sigev_notify_thread_id = (pid_t)self->tid;
    if (!lk_runtime.preempts || lk_linux_call(SYS_timer_create, self->cpu_clock, (long)&event,
                                              (long)&self->cpu_timer, 0, 0, 0) != 0)
        self->cpu_timer = NO_TIMER;
}

/* The first of these in a while takes the kernel milliseconds. */
void lk_trap_make_precise(struct lk_carrier *carrier)
{
    struct perf_event_attr attributes = {.type = PERF_TYPE_SOFTWARE,
                                         .size = sizeof attributes,
                                         .config = PERF_COUNT_SW_TASK_CLOCK,
                                         .sample_period = PERF_PERIOD_NS,
                                         .disabled = true,
                                         .exclude_kernel = true,
                                         .exclude_hv = true};
    long file = lk_linux_call(SYS_perf_event_open, (long)&attributes, carrier->tid, -1, -1,
                              PERF_FLAG_FD_CLOEXEC, 0);
    if (file < 0)
        return;
    struct f_owner_ex owner = {F_OWNER_TID, (pid_t)carrier->tid};
    if (lk_linux_call(SYS_fcntl, file, F_SETOWN_EX, (long)&owner, 0, 0, 0) == 0 &&
        lk_linux_call(SYS_fcntl, file, F_SETSIG, LK_TRAP_SIGNAL, 0, 0, 0) == 0 &&
        lk_linux_call(SYS_fcntl, file, F_SETFL, O_ASYNC, 0, 0, 0) == 0)
        lk_store(&carrier->perf_file, (int)file + 1, LK_RELEASE);
    else
        lk_linux_call(SYS_close, file, 0, 0, 0, 0, 0);
}

void lk_trap_close(struct lk_carrier *carrier)
{
    if (carrier->cpu_timer != NO_TIMER)
        lk_linux_call(SYS_timer_delete, carrier->cpu_timer, 0, 0, 0, 0, 0);
    if (carrier->perf_file)
        lk_linux_call(SYS_close, carrier->perf_file - 1, 0, 0, 0, 0, 0);
}

void lk_trap_arm(struct lk_carrier *carrier)
{
    int file = lk_load(&carrier->perf_file, LK_ACQUIRE) - 1;
    /* Each refresh adds one more signal, so the event is refreshed only after it has fired. */
    if (file >= 0 && !lk_swap(&carrier->armed, true, LK_RELAXED) &&
        lk_linux_call(SYS_ioctl, file, PERF_EVENT_IOC_REFRESH, 1, 0, 0, 0) == 0)
        return;
    struct itimerspec soon = {.it_value.tv_nsec = 1};
    if (carrier->cpu_timer != NO_TIMER)
        lk_linux_call(SYS_timer_settime, carrier->cpu_timer, 0, (long)&soon, 0, 0, 0);
    if (!lk_swap(&lk_runtime.wants_precise_traps, true, LK_RELAXED))
        lk_request_service();
}

/* False if there is no handler to call. */
static bool pass_on(const struct sigaction *earlier, int number, siginfo_t *info, void *context)
{
    if (earlier->sa_handler == SIG_DFL || earlier->sa_handler == SIG_IGN)
        return false;
    if (earlier->sa_flags & SA_SIGINFO)
        earlier->sa_sigaction(number, info, context);
    else
        earlier->sa_handler(number);
    return true;
}

static void on_trap(int number, siginfo_t *info, void *context)
{
    struct lk_carrier *self = lk_linux_this()->carrier;
    bool from_timer = self && info->si_code == SI_TIMER && info->si_value.sival_ptr == self;
    bool from_perf = self && (info->si_code == POLL_HUP || info->si_code == POLL_IN) &&
                     info->si_fd == lk_load(&self->perf_file, LK_RELAXED) - 1;
    if (!from_timer && !from_perf) {
        pass_on(&lk_runtime.earlier_trap_action, number, info, context);
        return;
    }
    /* One of the two may have been merged into the other. */
    lk_store(&self->armed, false, LK_RELAXED);
    lk_spl_serve_unmasked();
    self->thread->trapped = true;
    lk_fetch_add(&lk_runtime.trapped_count, 1, LK_RELAXED);
    lk_sched_attend();
    lk_fetch_sub(&lk_runtime.trapped_count, 1, LK_RELAXED);
}

/* Takes no guard, since the fiber may have overflowed while holding one. */
static void report_overflow(const struct lk_fiber_state *fiber)
{
    char label[64];
    lk_label_fiber(fiber->task.id >> LK_ID_SHIFT, fiber->name, label, sizeof label);
    for (char *at = label; *at; at++) {
        if ((unsigned char)*at < ' ' || *at == '\x7f')
            *at = '?';
    }
    char message[160];
    (void)snprintf(message, sizeof message, "latchkey: %s has overflowed its stack of %zu KiB\n",
                   label, (size_t)((const char *)fiber - lk_stack_bottom(fiber)) / 4096 * 4);
    lk_port_panic(message);
}

static void on_fault(int number, siginfo_t *info, void *context)
{
    const struct lk_fiber_state *fiber = lk_this_thread()->fiber;
    const char *bottom = fiber ? lk_stack_bottom(fiber) : NULL;
    if (fiber && (uintptr_t)bottom - (uintptr_t)info->si_addr - 1 < LK_STACK_GUARD)
        report_overflow(fiber);
    if (pass_on(&lk_runtime.earlier_fault_action, number, info, context))
        return;
    sigaction(number, &lk_runtime.earlier_fault_action, NULL); /* and a real fault repeats */
    if (info->si_code <= 0)
        (void)raise(number);
}

void lk_traps_install(void)
{
    struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    sigaction(SIGSEGV, &action, &lk_runtime.earlier_fault_action);
    action.sa_sigaction = on_trap;
    action.sa_flags |= SA_RESTART;
    if (lk_runtime.preempts)
        sigaction(LK_TRAP_SIGNAL, &action, &lk_runtime.earlier_trap_action);
}

/* Unless the program has installed another since. */
static void restore(int number, void (*ours)(int, siginfo_t *, void *),
                    const struct sigaction *earlier)
{
    struct sigaction current;
    if (sigaction(number, NULL, &current) == 0 && current.sa_sigaction == ours)
        sigaction(number, earlier, NULL);
}

void lk_traps_remove(void)
{
    restore(SIGSEGV, on_fault, &lk_runtime.earlier_fault_action);
    restore(LK_TRAP_SIGNAL, on_trap, &lk_runtime.earlier_trap_action);
}
