/* Worker n runs on processor n. */
#include "runtime.h"

struct lk_bare lk_bare;

void lk_work(void)
{
    struct lk_thread *thread = lk_this_thread();
    thread->busy = LK_IN_SCHEDULER;
    thread->worker = &lk_sched.workers[lk_arch_cpu()];
    thread->worker->home = &lk_this_cpu()->home;
    lk_host_worker_busy();
    lk_worker_run();
    lk_this_cpu()->is_busy = false;
    thread->busy = 0;
}

uint32_t lk_host_most_workers(void)
{
    return lk_port_cpu_count();
}

int lk_host_start(const lk_sched_options *options)
{
    (void)options;
#ifdef LK_SINGLE_THREAD
    return EPERM; /* its locks would not exclude the fibers */
#else
    lk_cpu_start();
    lk_stacks_reset();
    return 0;
#endif
}

void lk_host_run(void)
{
    if (!LK_ALONE)
        lk_cpus_start_run();
    lk_work();
    if (!LK_ALONE)
        lk_cpus_end_run();
}

/* There are no threads to end, no memory to give back and no descriptors. */
void lk_host_stop(void) {}
void lk_host_finish(void) {}
void lk_host_poll(void) {}

void lk_host_idle(struct lk_worker *worker)
{
    lk_this_cpu()->is_busy = false;
    lk_wait_for_change(&worker->asleep, true);
}

void lk_host_worker_busy(void)
{
    uintptr_t was = lk_mask();
    lk_this_cpu()->is_busy = true;
    lk_plan_tick();
    lk_unmask(was);
}

void lk_host_preempt_self(bool slice_is_over)
{
    struct lk_thread *thread = lk_this_thread();
    lk_sched_enter(thread);
    lk_sched_give_way(thread, slice_is_over || lk_slice_is_over(thread->fiber));
    lk_sched_step_out(thread);
}

/* Interrupts are on only inside the scheduler, where none will come here. So there is never more
 * than one of these on a stack. */
void lk_preempt(void)
{
    struct lk_thread *thread = lk_this_thread();
    do {
        bool slice_is_over = thread->trapped && lk_slice_is_over(thread->fiber);
        thread->trapped = thread->outranked = false;
        lk_sched_enter(thread);
        lk_allow_interrupts();
        lk_sched_give_way(thread, slice_is_over);
        lk_mask();
        lk_sched_step_out(thread);
    } while (lk_wants_preemption(thread));
}

/* Nothing takes a worker from its processor. */
void lk_host_regain_worker(void) {}

/* Nothing here blocks. */
void lk_blocking_begin(void) {}
void lk_blocking_end(void) {}
