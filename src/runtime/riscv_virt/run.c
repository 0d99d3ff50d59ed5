/* lk_run(): worker n runs on hart n, and idles on that hart's boot stack. */
#include "fiber/fiber.h"
#include "port/riscv_virt/virt.h"
#include "wait/donation.h"

static bool in_use;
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

int lk_run(const lk_sched_options *options, void (*fn)(void *), void *arg)
{
    static const lk_sched_options defaults;
    options = options ? options : &defaults;
#ifdef LK_SINGLE_THREAD
    return EPERM; /* its locks would not exclude the fibers */
#endif
    if (!fn || options->workers > lk_board.hart_count || options->quantum_ns < 0)
        return EINVAL;
    if (in_use)
        return EBUSY;
    lk_stacks_reset();
    lk_sched_prepare(options->workers ? options->workers : lk_board.hart_count);
    lk_priorities_open();
    int error = lk_spawn_first(fn, arg);
    if (error)
        return error;

    in_use = true;
    lk_sched.quantum = lk_quantum_of(options);
    lk_sched_open();
    lk_store(&harts_running, lk_board.hart_count - 1, LK_RELAXED);
    lk_fetch_add(&runs_started, 1, LK_RELEASE);
    for (unsigned hart = 1; hart < lk_board.hart_count; hart++)
        lk_interrupt_hart(hart);
    work();
    for (uint32_t running; (running = lk_load(&harts_running, LK_ACQUIRE)) != 0;)
        lk_wait_for_change(&harts_running, running);
    lk_priorities_end();
    lk_sched.quantum = 0;
    in_use = false;
    return 0;
}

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
