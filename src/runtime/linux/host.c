/* Starts and ends the threads of a run, and makes more of them as they are needed. */

#include "runtime.h"

enum { DEFAULT_SPARE_THREADS = 256, MOST_SPARE_THREADS = 1 << 20 };

enum { RETRY_THREADS_AFTER_NS = 100000000 };

/* Only for the thread that is in lk_run(). */
static struct run {
    pthread_t monitor;
    bool has_monitor;
    struct lk_carrier *carriers;
    struct lk_carrier *precise; /* this one and the older ones have had lk_trap_make_precise() */
    uint32_t carriers_made;

    /* To put back. */
    int error_number;
    int cancel_state;
    sigset_t signal_mask;
} run;

/* A carrier keeps its signal stack on its own, on top of what the program gives a thread. */
static bool start_carrier(struct lk_carrier *carrier)
{
    pthread_attr_t attributes;
    size_t size;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    bool started = pthread_attr_getstacksize(&attributes, &size) == 0 &&
                   pthread_attr_setstacksize(&attributes, size + LK_SIGNAL_STACK) == 0 &&
                   pthread_create(&carrier->handle, &attributes, lk_carrier_main, carrier) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

static int make_carrier(void)
{
    struct lk_carrier *carrier = lk_port_alloc(sizeof *carrier);
    if (!carrier)
        return ENOMEM;
    if (!start_carrier(carrier)) {
        lk_port_free(carrier);
        return EAGAIN;
    }
    pthread_setname_np(carrier->handle, "lk-worker");
    carrier->next_made = run.carriers;
    run.carriers = carrier;
    run.carriers_made++;
    return 0;
}

static void wait_until_carriers_are_ready(void)
{
    for (;;) {
        uint32_t requests = lk_load(&lk_runtime.requests, LK_ACQUIRE);
        if (lk_load(&lk_runtime.carrier_count, LK_ACQUIRE) == run.carriers_made)
            return;
        lk_port_block(&lk_runtime.requests, requests, LK_FOREVER);
    }
}

/* Keeps a spare in hand. */
static void serve(void)
{
    for (;;) {
        uint32_t requests = lk_load(&lk_runtime.requests, LK_ACQUIRE);
        if (lk_load(&lk_runtime.is_over, LK_ACQUIRE))
            return;
        if (lk_load(&lk_runtime.wants_spares, LK_RELAXED) &&
            !lk_load(&lk_runtime.spare_count, LK_RELAXED) &&
            run.carriers_made < lk_runtime.most_carriers) {
            bool made = make_carrier() == 0;
            lk_store(&lk_runtime.out_of_threads, !made, LK_RELAXED);
            wait_until_carriers_are_ready();
            if (made)
                continue;
            lk_linux_sleep_until(lk_after(RETRY_THREADS_AFTER_NS));
        }
        if (lk_load(&lk_runtime.wants_precise_traps, LK_RELAXED)) {
            for (struct lk_carrier *carrier = run.carriers; carrier != run.precise;
                 carrier = carrier->next_made)
                lk_trap_make_precise(carrier);
            run.precise = run.carriers;
        }
        lk_port_block(&lk_runtime.requests, requests, LK_FOREVER);
    }
}

static void configure(const lk_sched_options *options, uint32_t workers)
{
    uint32_t spares = options->spare_threads ? options->spare_threads : DEFAULT_SPARE_THREADS;
    lk_runtime.wants_spares = lk_runtime.preempts = !options->no_preemption;
    lk_runtime.most_carriers =
        workers + (spares < MOST_SPARE_THREADS ? spares : MOST_SPARE_THREADS);
    lk_runtime.carrier_count = lk_runtime.wants_precise_traps = lk_runtime.is_over = 0;
    lk_runtime.has_started = lk_runtime.monitor_rests = lk_runtime.out_of_threads = false;
    lk_runtime.monitor_wakes_at = LK_FOREVER;
    lk_runtime.spares_dismissed = false;
    lk_runtime.trapped_count = 0;
    for (uint32_t i = 0; i < workers; i++)
        lk_runtime.watches[i] = (struct lk_watch){0};
}

/* Early too, so that no thread can learn of a fiber before it sees this. */
LK_AT_START static void install_hooks(void)
{
    if (!lk_hooks)
        lk_hooks = &lk_runtime_hooks;
}

uint32_t lk_host_most_workers(void)
{
    return LK_MAX_WORKERS;
}

int lk_host_start(const lk_sched_options *options)
{
    install_hooks();
    configure(options, lk_sched.worker_count);
    run = (struct run){.error_number = errno};

    /* The threads that we make inherit this, and only those that run fibers take signals. */
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &run.signal_mask);
    lk_runtime.carriers_mask = run.signal_mask;
    sigdelset(&lk_runtime.carriers_mask, LK_TRAP_SIGNAL);
    sigdelset(&lk_runtime.carriers_mask, SIGSEGV);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &run.cancel_state);
    lk_traps_install();

    for (uint32_t i = 0; i < lk_sched.worker_count; i++) {
        int error = make_carrier();
        if (error)
            return error;
    }
    wait_until_carriers_are_ready();
    run.has_monitor = pthread_create(&run.monitor, NULL, lk_monitor_main, NULL) == 0;
    if (!run.has_monitor)
        return EAGAIN;
    pthread_setname_np(run.monitor, "lk-monitor");
    return 0;
}

void lk_host_run(void)
{
    /* All are taken first, because a worker that has started may want a spare at once. */
    for (uint32_t i = 0; i < lk_sched.worker_count; i++)
        lk_sched.workers[i].carrier = lk_take_spare();
    for (uint32_t i = 0; i < lk_sched.worker_count; i++)
        lk_give_worker(&lk_sched.workers[i], lk_sched.workers[i].carrier);
    lk_store(&lk_runtime.has_started, true, LK_RELEASE);
    lk_alert_monitor();
    serve();
}

void lk_host_stop(void)
{
    lk_store(&lk_runtime.is_over, true, LK_RELEASE);
    lk_alert_monitor();
    if (run.has_monitor)
        pthread_join(run.monitor, NULL);
    wait_until_carriers_are_ready();
    lk_dismiss_spares();
    for (struct lk_carrier *carrier = run.carriers; carrier; carrier = carrier->next_made)
        pthread_join(carrier->handle, NULL);
    while (run.carriers) {
        struct lk_carrier *carrier = run.carriers;
        run.carriers = carrier->next_made;
        lk_trap_close(carrier);
        lk_port_free(carrier);
    }
}

void lk_host_finish(void)
{
    lk_poller_close();
    lk_stacks_free_all();
    lk_traps_remove();
    pthread_setcancelstate(run.cancel_state, NULL);
    pthread_sigmask(SIG_SETMASK, &run.signal_mask, NULL);
    errno = run.error_number;
}

/* The child has only the forking thread. If that was a fiber, it goes on as an ordinary thread,
 * which must exec or exit rather than return. The parent's stacks are left mapped, since it may be
 * on one. */
static void forget_run(void)
{
    if (!lk_sched.in_use)
        return;
    struct lk_fiber_state *forker = lk_this_thread()->fiber;
    if (forker) {
        forker->task.priority = forker->base_priority = 0;
        forker->donations = NULL;
        lk_runtime.forker_id = forker->task.id >> LK_ID_SHIFT;
    }
    lk_this_thread()->fiber = NULL;
    lk_linux_this()->carrier = NULL;
    lk_traps_remove();
    lk_poller_close();
    lk_runtime.spares_guard = lk_runtime.stacks_guard = (struct lk_guard){0};
    lk_sched.timer_guard = lk_sched.donation_guard = (struct lk_guard){0};
    lk_runtime.spares = NULL;
    lk_runtime.pools = NULL;
    lk_sched.timers = NULL;
    lk_runtime.spare_count = lk_runtime.fd_waiters = lk_sched.in_use = 0;
    lk_sched.outside_spawns = lk_sched.outsiders = lk_priorities = 0;
}

LK_AT_START static void register_fork_handler(void)
{
    lk_port_at_fork(forget_run);
}
