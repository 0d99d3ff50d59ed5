/* Worker n runs on hart n, and idles on that hart's boot stack. */

#include "runtime.h"

static uint32_t runs_started;  /* atomic */
static uint32_t harts_running; /* atomic: the others */

static void work(void)
{
    struct lk_thread *thread = lk_this_thread();
    thread->busy = LK_IN_SCHEDULER;
    thread->worker = &lk_sched.workers[lk_hart_number()];
    thread->worker->home = &lk_this_hart()->home;
    lk_host_worker_busy();
    lk_worker_run();
    lk_this_hart()->is_busy = false;
    thread->busy = 0;
}

void lk_serve_runs(void)
{
    for (uint32_t runs = 0;; runs++) {
        lk_wait_for_change(&runs_started, runs);
        if (lk_hart_number() < lk_sched.worker_count)
            work();
        lk_fetch_sub(&harts_running, 1, LK_RELEASE);
        lk_interrupt_hart(0);
    }
}

uint32_t lk_host_most_workers(void)
{
    return lk_board.hart_count;
}

int lk_host_start(const lk_sched_options *options)
{
    (void)options;
#ifdef LK_SINGLE_THREAD
    return EPERM; /* its locks would not exclude the fibers */
#else
    lk_stacks_reset();
    return 0;
#endif
}

void lk_host_run(void)
{
    lk_store(&harts_running, lk_board.hart_count - 1, LK_RELAXED);
    lk_fetch_add(&runs_started, 1, LK_RELEASE);
    for (unsigned hart = 1; hart < lk_board.hart_count; hart++)
        lk_interrupt_hart(hart);
    work();
    for (uint32_t running; (running = lk_load(&harts_running, LK_ACQUIRE)) != 0;)
        lk_wait_for_change(&harts_running, running);
}

/* There are no threads to end, no memory to give back and no descriptors. */
void lk_host_stop(void) {}
void lk_host_finish(void) {}
void lk_host_poll(void) {}

void lk_host_idle(struct lk_worker *worker)
{
    lk_this_hart()->is_busy = false;
    lk_wait_for_change(&worker->asleep, true);
}

void lk_host_wake(struct lk_worker *worker)
{
    lk_interrupt_hart((unsigned)(worker - lk_sched.workers));
}

void lk_host_worker_busy(void)
{
    lk_this_hart()->is_busy = true;
    lk_tick_start();
}

/* Nothing takes a worker from its hart. */
void lk_host_regain_worker(void) {}

/* Nothing here blocks. */
void lk_blocking_begin(void) {}
void lk_blocking_end(void) {}
