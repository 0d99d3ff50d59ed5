/* Starts and ends a run, and serves it meanwhile. */
#include "runtime.h"

#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

enum { MOST_SPARE_THREADS = 1 << 20 };

/* What has not been needed for one whole period goes back. */
enum { TIDYING_PERIOD_NS = 750000000 };

/* Only for the thread that is in lk_run(). */
static struct run {
    pthread_t monitor;
    bool has_monitor;

    /* To put back. */
    int error_number;
    int cancel_state;
    int priority; /* or 0 */
} run;

void lk_request_service(void)
{
    lk_fetch_add(&lk_runtime.requests, 1, LK_RELEASE);
    lk_port_wake(&lk_runtime.requests);
}

void lk_request_tidying(void)
{
    if (!lk_load(&lk_runtime.wants_tidying, LK_RELAXED) &&
        !lk_swap(&lk_runtime.wants_tidying, true, LK_RELAXED))
        lk_request_service();
}

bool lk_is_filtered(void)
{
    return lk_linux_call(SYS_prctl, PR_GET_SECCOMP, 0, 0, 0, 0, 0) > 0;
}

static void serve(void)
{
    for (lk_time tidy_at = LK_FOREVER;;) {
        uint32_t requests = lk_load(&lk_runtime.requests, LK_ACQUIRE);
        if (lk_load(&lk_runtime.is_over, LK_ACQUIRE))
            return;
        if (tidy_at != LK_FOREVER && lk_port_now() >= tidy_at) {
            tidy_at = LK_FOREVER;
            lk_store(&lk_runtime.wants_tidying, false, LK_RELAXED);
            if ((int)lk_retire_spares() | (int)lk_stacks_trim())
                lk_store(&lk_runtime.wants_tidying, true, LK_RELAXED);
        }
        if (tidy_at == LK_FOREVER && lk_load(&lk_runtime.wants_tidying, LK_RELAXED))
            tidy_at = lk_after(TIDYING_PERIOD_NS);
        lk_serve_spares();
        lk_port_block(&lk_runtime.requests, requests, tidy_at);
    }
}

static int configure(const lk_sched_options *options, uint32_t workers)
{
    uint32_t spares = options->spare_threads;
    lk_runtime.wants_spares = lk_runtime.preempts = !options->no_preemption;
    lk_runtime.most_carriers =
        workers + (spares && spares < MOST_SPARE_THREADS ? spares : MOST_SPARE_THREADS);
    lk_runtime.carrier_count = lk_runtime.wants_precise_traps = lk_runtime.is_over = 0;
    lk_runtime.has_started = lk_runtime.monitor_rests = lk_runtime.out_of_threads = false;
    lk_runtime.wants_tidying = lk_runtime.is_short_of_threads = false;
    lk_runtime.monitor_wakes_at = LK_FOREVER;
    lk_runtime.spares_dismissed = false;
    lk_runtime.trapped_count = lk_runtime.pinned_count = 0;
    lk_runtime.high_priority = 0;
    lk_sched.workers[0].runs_alone = workers == 1;
    for (uint32_t i = 0; i < workers; i++) {
        lk_runtime.watches[i] = (struct lk_watch){0};
        lk_runtime.stack_caches[i] = (struct lk_stack_cache){0};
    }

    const char *setting = getenv("LATCHKEY_OWN_LOCALS");
    bool is_set = setting && *setting && strcmp(setting, "0") != 0;
    lk_sched.own_locals = options->own_locals || is_set;
    if (!is_set || strcmp(setting, "1") == 0)
        return 0;
    lk_say("latchkey: LATCHKEY_OWN_LOCALS must be 0 or 1\n");
    return EINVAL;
}

/* Under a real-time policy the kernel runs no equal beside a fiber that computes. So threads that
 * have a worker are one priority below all our others, which inherit ours. */
static void choose_priorities(void)
{
    struct sched_param own = {0};
    lk_linux_call(SYS_sched_getparam, 0, (long)&own, 0, 0, 0, 0);
    if (!own.sched_priority ||
        (lk_linux_call(SYS_sched_getscheduler, 0, 0, 0, 0, 0, 0) & SCHED_RESET_ON_FORK))
        return;
    if (pthread_setschedprio(pthread_self(), own.sched_priority + 1) == 0)
        run.priority = own.sched_priority++;
    if (own.sched_priority > 1)
        lk_runtime.high_priority = own.sched_priority;
    else
        lk_say(
            "latchkey: timers and preemption will be late while every processor is busy, because "
            "the process has real-time priority 1 and RLIMIT_RTPRIO allows no more\n");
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
    run = (struct run){.error_number = errno};
    int error = configure(options, lk_sched.worker_count);
    lk_contexts_open();

    /* The threads that we make inherit this, and only those that run fibers take signals. */
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &lk_runtime.callers_mask);
    lk_runtime.carriers_mask = lk_runtime.callers_mask;
    sigdelset(&lk_runtime.carriers_mask, LK_TRAP_SIGNAL);
    sigdelset(&lk_runtime.carriers_mask, SIGSEGV);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &run.cancel_state);
    lk_signals_install();

    if (error)
        return error;
    choose_priorities();
    run.has_monitor = pthread_create(&run.monitor, NULL, lk_monitor_main, NULL) == 0;
    if (!run.has_monitor)
        return EAGAIN;
    pthread_setname_np(run.monitor, "lk-monitor");
    return lk_make_spares(lk_sched.worker_count);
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
    lk_end_carriers();
}

void lk_host_finish(void)
{
    lk_poller_close();
    lk_records_free_all();
    lk_stacks_free_all();
    lk_signals_remove();
    if (run.priority)
        pthread_setschedprio(pthread_self(), run.priority);
    pthread_setcancelstate(run.cancel_state, NULL);
    pthread_sigmask(SIG_SETMASK, &lk_runtime.callers_mask, NULL);
    errno = run.error_number;
}

static void become_ordinary_thread(void)
{
    lk_this_thread()->fiber = NULL;
    lk_this_thread()->worker_in_doubt = LK_WORKER_KEPT;
    lk_linux_this()->carrier = NULL;
    sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    sigset_t blocked; /* those that only the scheduler had unblocked */
    sigemptyset(&blocked);
    if (sigismember(&lk_runtime.callers_mask, LK_TRAP_SIGNAL))
        sigaddset(&blocked, LK_TRAP_SIGNAL);
    if (sigismember(&lk_runtime.callers_mask, SIGSEGV))
        sigaddset(&blocked, SIGSEGV);
    pthread_sigmask(SIG_BLOCK, &blocked, NULL);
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
    if (lk_linux_this()->carrier)
        become_ordinary_thread();
    lk_signals_remove();
    lk_poller_close();
    lk_forget_carriers();
    lk_runtime.spares_guard = lk_runtime.stacks_guard = (struct lk_guard){0};
    lk_runtime.roster_guard = lk_sched.donation_guard = (struct lk_guard){0};
    lk_records_forget();
    lk_runtime.fd_waiters = lk_sched.in_use = 0;
    lk_sched.outside_spawns = lk_sched.outsiders = lk_priorities = 0;
}

LK_AT_START static void register_fork_handler(void)
{
    lk_port_at_fork(forget_run);
}
