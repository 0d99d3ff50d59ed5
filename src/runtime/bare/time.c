/* Each processor's one alarm, which serves fibers' deadlines, lk_alarm and the tick. There is a
 * tick only while a fiber runs. */
#include "runtime.h"

void lk_bring_alarm_forward(lk_time time)
{
    struct lk_cpu *cpu = lk_this_cpu();
    if (time < cpu->alarm)
        lk_cpu_set_alarm(cpu->alarm = time < 0 ? 0 : time);
}

void lk_plan_tick(void)
{
    struct lk_cpu *cpu = lk_this_cpu();
    if (cpu->is_busy && lk_sched.quantum && cpu->next_tick == LK_FOREVER)
        cpu->next_tick = lk_port_now() + LK_TICK_NS;
    lk_bring_alarm_forward(cpu->next_tick);
}

void lk_time_start(void)
{
    lk_this_cpu()->next_tick = lk_this_cpu()->alarm = LK_FOREVER;
}

/* The processor that fires this timer sets its alarm for the next, so one always has the first. */
void lk_host_timer_set(lk_time deadline)
{
    lk_bring_alarm_forward(deadline);
}

void lk_on_alarm(void)
{
    struct lk_cpu *cpu = lk_this_cpu();
    struct lk_thread *thread = lk_this_thread();
    lk_time now = lk_port_now();
    lk_cpu_set_alarm(LK_FOREVER);
    cpu->alarm = INT64_MIN; /* nothing sets it until we are done, so this never nests */
    if (now >= cpu->next_tick) {
        cpu->next_tick = LK_FOREVER;
        if (thread->fiber) {
            lk_slice_charge(thread->fiber, LK_TICK_NS);
            thread->trapped = true;
        }
    }
    lk_allow_interrupts();
    lk_time next = lk_timers_fire(now, NULL);
    lk_mask();
    cpu->alarm = LK_FOREVER;
    if (lk_bare.ring && cpu == lk_bare.cpus)
        lk_bring_alarm_forward(lk_bare.ring(now));
    lk_bring_alarm_forward(next);
    lk_plan_tick();
}
