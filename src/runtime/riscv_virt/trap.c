/* Traps: timers, wake-ups between harts, devices, and preemption. A trap quietens its source and
 * then turns interrupts back on for the real work. */
#include "base/levels.h"
#include "runtime.h"

enum { SOFTWARE = 3, TIMER = 7, EXTERNAL = 11 };

void lk_trap(intptr_t cause, uintptr_t pc);

/* These three need interrupts masked. */

static void set_alarm(struct lk_hart *hart, lk_time time)
{
    hart->alarm = time;
    LK_MTIMECMP(lk_hart_number()) = (uint64_t)time / LK_NS_PER_MTIME + 1;
}

static void bring_alarm_forward(struct lk_hart *hart, lk_time time)
{
    if (time < hart->alarm)
        set_alarm(hart, time);
}

static void plan_tick(struct lk_hart *hart, lk_time now)
{
    bool wanted =
        (hart->is_busy && lk_sched.quantum) || (hart == lk_board.harts && lk_tick_is_attached());
    if (wanted && hart->next_tick == LK_FOREVER)
        hart->next_tick = now + LK_TICK_NS;
    bring_alarm_forward(hart, hart->next_tick);
}

void lk_traps_start(void)
{
    lk_this_hart()->next_tick = LK_FOREVER;
    set_alarm(lk_this_hart(), LK_FOREVER);
#ifndef LK_SINGLE_THREAD
    __asm__ __volatile__("csrw mie, %0" : : "r"(1 << SOFTWARE | 1 << TIMER | 1 << EXTERNAL));
    lk_unmask(true);
#endif
}

void lk_tick_start(void)
{
    bool was_unmasked = lk_mask();
    plan_tick(lk_this_hart(), lk_port_now());
    lk_unmask(was_unmasked);
}

/* The hart that fires this timer sets its alarm for the next, so some hart always has the first. */
void lk_host_timer_set(lk_time deadline)
{
    bring_alarm_forward(lk_this_hart(), deadline < 0 ? 0 : deadline);
}

/* Returns a level to serve, or 0. */
static int on_timer(struct lk_hart *hart)
{
    lk_time now = lk_port_now();
    set_alarm(hart, LK_FOREVER);
    bool ticks = now >= hart->next_tick;
    if (ticks) {
        hart->next_tick = LK_FOREVER;
        if (lk_this_thread()->fiber)
            lk_slice_charge(lk_this_thread()->fiber, LK_TICK_NS);
    }
    lk_unmask(true);
    lk_time next = lk_timers_fire(now, NULL);
    lk_mask();
    bring_alarm_forward(hart, next);
    plan_tick(hart, lk_port_now());
    return ticks && hart == lk_board.harts ? lk_tick_claim() : 0;
}

static void on_software(struct lk_hart *hart)
{
    LK_MSIP(lk_hart_number()) = 0;
    lk_io_fence();
    uint32_t wanted = lk_load(&hart->fences_wanted, LK_SEQ_CST);
    lk_store(&hart->fences_done, wanted, LK_SEQ_CST);
    plan_tick(hart, lk_port_now());
}

static _Noreturn void on_exception(intptr_t cause, uintptr_t pc)
{
    lk_uart_write("latchkey: exception ");
    lk_uart_write_number(cause);
    lk_uart_write(" at the start of RAM plus ");
    lk_uart_write_number((int64_t)(pc - LK_RAM));
    lk_port_panic("\n");
}

void lk_host_preempt_self(bool slice_is_over)
{
    struct lk_thread *thread = lk_this_thread();
    lk_sched_give_way(thread, slice_is_over || lk_slice_is_over(thread->fiber));
}

void lk_trap(intptr_t cause, uintptr_t pc)
{
    if (cause >= 0)
        on_exception(cause, pc);
    lk_masking_begins();
    struct lk_thread *thread = lk_this_thread();
    thread->busy++; /* so a trap that interrupts this one never switches */
    int level = 0;
    if ((cause & 0xff) == TIMER)
        level = on_timer(lk_this_hart());
    else if ((cause & 0xff) == SOFTWARE)
        on_software(lk_this_hart());
    else
        level = lk_device_claim();
    if (level || lk_load(&thread->pending_levels, LK_RELAXED)) {
        lk_unmask(true);
        if (level)
            lk_spl_interrupt(level);
        lk_spl_serve_unmasked();
        lk_mask();
    }

    /* If this is no moment to switch, the flag has it done at the next that is. */
    thread->trapped = thread->trapped || lk_sched.quantum;
    while (lk_sched.quantum && (thread->trapped | thread->outranked) && thread->fiber &&
           thread->busy == 1 && !thread->level) {
        thread->trapped = thread->outranked = false;
        lk_unmask(true);
        lk_host_preempt_self(false);
        lk_mask();
    }
    thread->busy--;
    lk_masking_ends();
}

void lk_host_request_preemption(void)
{
    for (unsigned hart = 0; lk_sched.quantum && hart < lk_sched.worker_count; hart++)
        lk_interrupt_hart(hart);
}
