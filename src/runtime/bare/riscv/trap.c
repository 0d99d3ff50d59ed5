/* Traps, and what the runtime asks of the board. */
#include "riscv.h"

lk_time lk_port_now(void)
{
    return lk_board_now();
}

void lk_cpu_set_alarm(lk_time time)
{
    lk_board_set_alarm(time);
}

void lk_cpu_allow_interrupt(int source, bool allows)
{
    lk_board_allow_interrupt(source, allows);
}

/* Every source comes here. */
void lk_cpu_route_interrupt(int source, int level)
{
    (void)source, (void)level;
}

static _Noreturn void on_exception(uintptr_t cause)
{
    uintptr_t pc;
    char digits[11];
    __asm__ __volatile__("csrr %0, mepc" : "=r"(pc));
    lk_board_write("latchkey: exception ");
    lk_board_write(lk_decimal(digits, (uint32_t)cause));
    lk_board_write(" at 0x");
    for (int shift = 8 * (int)sizeof pc - 4; shift >= 0; shift -= 4)
        lk_board_write((char[]){"0123456789abcdef"[pc >> shift & 15], '\0'});
    lk_port_panic("\n");
}

static void serve(void)
{
    if (lk_load(&lk_this_thread()->pending_levels, LK_RELAXED))
        lk_bare.serve();
}

static void dispatch(void)
{
    intptr_t cause;
    __asm__ __volatile__("csrr %0, mcause" : "=r"(cause));
    if (cause >= 0)
        on_exception((uintptr_t)cause);
    if ((cause & 0xff) == LK_TIMER_TRAP) {
        lk_on_alarm();
        lk_check_stack(&lk_this_cpu()->home);
    } else if (!LK_ALONE && (cause & 0xff) == LK_SOFTWARE_TRAP) {
        lk_on_software_trap();
    } else {
        int source = lk_board_next_interrupt();
        if (source && lk_bare.take)
            lk_bare.take(source);
    }
    serve();
}

/* With interrupts masked. Nothing switches fibers meanwhile. */
LK_TINY void call_on_boot_stack(void (*function)(void))
{
    struct lk_thread *thread = lk_this_thread();
    const struct lk_context *home = &lk_this_cpu()->home;
    uintptr_t sp;
    __asm__("mv %0, sp" : "=r"(sp));
    thread->busy++;
    /* Only the part below the idle loop counts, since main() may have fibers' stacks above. */
    bool is_there = sp >= (uintptr_t)home->canary && sp < (uintptr_t)home->sp;
    lk_call_on_stack(function, is_there ? (void *)sp : home->sp);
    thread->busy--;
}

void lk_port_serve_pending(void)
{
    uintptr_t was = lk_mask();
    call_on_boot_stack(serve);
    lk_unmask(was);
}

void lk_trap(void)
{
    struct lk_thread *thread = lk_this_thread();
    lk_masking_begins();
    call_on_boot_stack(dispatch);
    if (!LK_ALONE && lk_sched.quantum) /* another hart may have asked */
        thread->trapped = true;
    if (lk_wants_preemption(thread))
        lk_preempt();
    lk_masking_ends();
}
