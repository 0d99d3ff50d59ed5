/* Stops a thread after each instruction, as a preemption there would. */
#include <signal.h>
#include <ucontext.h>

#include "host.h"

#if defined(__x86_64__) && !UNDER_TSAN && !UNDER_ASAN

enum { TRAP_FLAG = 0x100 };

static bool (*volatile after_each)(int step);
static volatile int steps;

static void on_trap(int number, siginfo_t *info, void *context)
{
    (void)number;
    (void)info;
    greg_t *flags = &((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL];
    bool go_on = after_each && (!(*flags & TRAP_FLAG) || after_each(++steps));
    *flags = go_on ? *flags | TRAP_FLAG : *flags & ~TRAP_FLAG;
}

int run_step_by_step(void (*fn)(void), bool (*after)(int step))
{
    struct sigaction action = {.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO};
    CHECK_EQ(sigaction(SIGTRAP, &action, NULL), 0);
    after_each = after;
    steps = 0;
    __asm__ __volatile__("int3" : : : "memory");
    fn();
    after_each = NULL;
    return steps;
}

#else

int run_step_by_step(void (*fn)(void), bool (*after)(int step))
{
    (void)fn;
    (void)after;
    test_skip("single steps need x86-64, and no sanitizer");
}

#endif
