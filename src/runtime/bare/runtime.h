/* How fibers run on bare metal.
 *
 * Each processor idles on its boot stack, and takes its interrupts there, below the idle loop. An
 * interrupt leaves only registers on the stack of the fiber that it stops. Once the last handler
 * has returned, preempting is an ordinary switch on that fiber's stack, so no fiber is ever pinned.
 */
#ifndef LK_RUNTIME_BARE_H
#define LK_RUNTIME_BARE_H

#include "port/bare/bare.h"
#include "sched/sched.h"

enum { LK_TICK_NS = 1000000 };

struct lk_cpu {
    LK_APART(64) struct lk_context home;

    /* Only for the processor itself, with interrupts masked. */
    lk_time alarm;
    lk_time next_tick; /* LK_FOREVER while it needs none */
    bool is_busy;      /* its worker is not asleep */
};

struct lk_bare {
    struct lk_cpu cpus[LK_MAX_CPUS];

    /* Set at first use, so that only programs with handlers or alarms link them. All are called on
     * the first processor, with interrupts masked. */
    void (*take)(int source);
    void (*serve)(void);
    lk_time (*ring)(lk_time now); /* returns when to call it again */
};

extern struct lk_bare lk_bare;

LK_TINY struct lk_cpu *lk_this_cpu(void)
{
    return &lk_bare.cpus[lk_arch_cpu()];
}

/* Whether an interrupt that returns now should switch fibers. If it is no moment for that, the
 * flags have it done at the next that is. */
LK_TINY bool lk_wants_preemption(const struct lk_thread *thread)
{
    return (thread->trapped | thread->outranked) && !thread->busy && !thread->level &&
           thread->fiber && lk_sched.quantum;
}

/* host.c. On the interrupted stack, with interrupts masked. */
void lk_preempt(void);

/* stacks.c */
void lk_stacks_reset(void);

/* time.c. The first three need interrupts masked, and the first allows them for a while. */
void lk_on_alarm(void);
void lk_bring_alarm_forward(lk_time time);
void lk_plan_tick(void);
void lk_time_start(void);

/* handlers.c. The first two need lk_handlers_guard. */
extern struct lk_guard lk_handlers_guard;
void lk_handler_owe(struct lk_handler *handler);
bool lk_handler_forgive(struct lk_handler *handler); /* returns whether it was owed a call */
void lk_handlers_start(void);

/* What each processor's directory supplies, with the port's clock, lk_hart_count(),
 * lk_port_heavy_fence() and lk_port_serve_pending(). */

/* Before the first use of the clock, a fiber or a handler, and perhaps again. */
void lk_cpu_start(void);

/* As the board's functions of the same names are on RISC-V. */
void lk_cpu_set_alarm(lk_time time);
void lk_cpu_allow_interrupt(int source, bool allows);

/* Before a source is first allowed. */
void lk_cpu_route_interrupt(int source, int level);

/* A context's thread-locals. The second makes them at this address. */
size_t lk_cpu_locals_size(void);
void lk_cpu_make_locals(struct lk_context *context, char *block);

/* Only for several processors: has that one look at its alarms and its worker; and has all run
 * lk_work(), or waits for them to have finished. */
void lk_cpu_interrupt(unsigned number);
void lk_cpus_start_run(void);
void lk_cpus_end_run(void);
void lk_work(void);

#endif
