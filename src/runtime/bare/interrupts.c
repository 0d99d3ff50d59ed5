/* Attaching handlers to the board's interrupts, and to the tick. */
#include "runtime.h"

/* On RISC-V, source 0 stands for none. */
#ifdef __riscv
enum { FIRST_SOURCE = 1 };
#else
enum { FIRST_SOURCE = 0 };
#endif

/* Under lk_handlers_guard. The level of one that is not attached is 0. */
static struct lk_handler handlers[LK_INTERRUPTS];

static lk_alarm tick;
static uint32_t has_tick; /* atomic */

static void take(int source)
{
    lk_port_guard_lock(&lk_handlers_guard);
    if (source < LK_INTERRUPTS && handlers[source].level)
        lk_handler_owe(&handlers[source]);
    else
        lk_cpu_allow_interrupt(source, false);
    lk_port_guard_unlock(&lk_handlers_guard);
}

int lk_spl_attach(int signal, int level, void (*handler)(int signal, void *arg), void *arg)
{
    if (signal < FIRST_SOURCE || signal > LK_IRQ_TICK || level < 1 || level > LK_SPL_MAX ||
        !handler)
        return EINVAL;
    if (signal == LK_IRQ_TICK)
        return lk_swap(&has_tick, true, LK_ACQUIRE)
                   ? EBUSY
                   : lk_alarm_start(&tick, lk_after(LK_TICK_NS), LK_TICK_NS, level, handler, arg);
    lk_handlers_start();
    lk_guard_lock(&lk_handlers_guard);
    lk_bare.take = take;
    bool is_vacant = !handlers[signal].level;
    if (is_vacant) {
        handlers[signal] = (struct lk_handler){
            .call = handler, .arg = arg, .source = (int16_t)signal, .level = (uint8_t)level};
        lk_cpu_route_interrupt(signal, level);
        lk_cpu_allow_interrupt(signal, true);
    }
    lk_guard_unlock(&lk_handlers_guard);
    return is_vacant ? 0 : EBUSY;
}

int lk_spl_detach(int signal)
{
    if (signal < FIRST_SOURCE || signal > LK_IRQ_TICK)
        return EINVAL;
    if (signal == LK_IRQ_TICK) {
        lk_alarm_stop(&tick);
        return lk_swap(&has_tick, false, LK_RELEASE) ? 0 : EINVAL;
    }
    lk_guard_lock(&lk_handlers_guard);
    bool was_attached = handlers[signal].level;
    if (was_attached) {
        lk_handler_forgive(&handlers[signal]);
        handlers[signal].level = 0;
        lk_cpu_allow_interrupt(signal, false);
    }
    lk_guard_unlock(&lk_handlers_guard);
    return was_attached ? 0 : EINVAL;
}
