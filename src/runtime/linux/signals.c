/* The two signals that a run handles, and passing on those that are the program's. */
#include "lender.h"

#include <stdio.h>
#include <sys/auxv.h>
#include <ucontext.h>

enum { TRAP, FAULT };

static bool is_handler(const struct sigaction *action)
{
    return action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN;
}

/* Calls the earlier handler as the kernel would have. False if there is none. */
static bool pass_on(int which, int number, siginfo_t *info, void *context)
{
    const struct sigaction *earlier = &lk_runtime.earlier_actions[which];
    if (!is_handler(earlier) || (((unsigned)earlier->sa_flags & SA_RESETHAND) &&
                                 lk_swap(&lk_runtime.earlier_is_spent[which], true, LK_RELAXED)))
        return false;
    sigset_t before;
    pthread_sigmask(SIG_BLOCK, &earlier->sa_mask, &before);
    if ((earlier->sa_flags & SA_NODEFER) && !sigismember(&earlier->sa_mask, number)) {
        sigset_t own;
        sigemptyset(&own);
        sigaddset(&own, number);
        pthread_sigmask(SIG_UNBLOCK, &own, NULL);
    }
    if (earlier->sa_flags & SA_SIGINFO)
        earlier->sa_sigaction(number, info, context);
    else
        earlier->sa_handler(number);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return true;
}

static void on_trap(int number, siginfo_t *info, void *context)
{
    if (!lk_trap_handle(info))
        pass_on(TRAP, number, info, context);
}

/* Takes no guard, since the fiber may have overflowed while holding one. */
static void report_overflow(const struct lk_fiber_state *fiber, const char *how)
{
    char label[64];
    lk_label_fiber(fiber->task.id >> LK_ID_SHIFT, fiber->name, label, sizeof label);
    for (char *at = label; *at; at++) {
        if ((unsigned char)*at < ' ' || *at == '\x7f')
            *at = '?';
    }
    char message[200];
    (void)snprintf(message, sizeof message, "latchkey: %s has overflowed its stack of %zu KiB%s\n",
                   label, ((const struct lk_stack_pool *)fiber->pool)->stack_size / 1024, how);
    lk_port_panic(message);
}

/* Where a signal's frame does not fit, the kernel drops the signal and sends this one, with no
 * address. */
static void check_for_overflow(const siginfo_t *info, const ucontext_t *context)
{
    enum { AUX_FRAME_SIZE = 51 /* AT_MINSIGSTKSZ */, USUAL_FRAME = 4096, RED_ZONE = 256 };
    const struct lk_fiber_state *fiber = lk_this_thread()->fiber;
    if (!fiber || !fiber->context.stack || info->si_code <= 0)
        return;
    uintptr_t guard = (uintptr_t)fiber->context.stack->bottom - LK_STACK_GUARD;
    if ((uintptr_t)info->si_addr - guard < LK_STACK_GUARD)
        report_overflow(fiber, "");
    int saved = errno;
    uintptr_t frame = getauxval(AUX_FRAME_SIZE);
    errno = saved;
    frame = (frame > USUAL_FRAME ? frame : USUAL_FRAME) + RED_ZONE;
    if (info->si_code == SI_KERNEL &&
        (uintptr_t)LK_ARCH_STACK_POINTER(context) - guard < LK_STACK_GUARD + frame)
        report_overflow(fiber, ", which had no room for a signal handler");
}

static void on_fault(int number, siginfo_t *info, void *context)
{
    check_for_overflow(info, context);
    bool was_sent = info->si_code <= 0;
    if (pass_on(FAULT, number, info, context) ||
        (was_sent && lk_runtime.earlier_actions[FAULT].sa_handler == SIG_IGN))
        return;
    (void)signal(number, SIG_DFL); /* and an ordinary fault repeats */
    if (was_sent || info->si_code == SI_KERNEL)
        (void)raise(number);
}

static void install(int which, int number, void (*handler)(int, siginfo_t *, void *))
{
    struct sigaction *earlier = &lk_runtime.earlier_actions[which];
    sigaction(number, NULL, earlier);
    lk_runtime.earlier_is_spent[which] = false;
    int restarts = is_handler(earlier) ? earlier->sa_flags & SA_RESTART : SA_RESTART;
    struct sigaction action = {.sa_sigaction = handler,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK | restarts};
    sigaction(number, &action, NULL);
}

void lk_signals_install(void)
{
    install(FAULT, SIGSEGV, on_fault);
    if (lk_runtime.preempts)
        install(TRAP, LK_TRAP_SIGNAL, on_trap);
}

/* Unless the program has installed another since. */
static void restore(int which, int number, void (*ours)(int, siginfo_t *, void *))
{
    struct sigaction action;
    if (sigaction(number, NULL, &action) != 0 || action.sa_sigaction != ours)
        return;
    action = lk_runtime.earlier_actions[which];
    if (lk_runtime.earlier_is_spent[which])
        action.sa_handler = SIG_DFL;
    sigaction(number, &action, NULL);
}

void lk_signals_remove(void)
{
    restore(FAULT, SIGSEGV, on_fault);
    restore(TRAP, LK_TRAP_SIGNAL, on_trap);
    lk_credentials_unwatch();
}
