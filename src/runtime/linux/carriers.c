/* Passing workers between kernel threads. */
#include "port/linux/kernel_abi.h"
#include "runtime.h"
#include "sched/ready.h"

/* How long a fiber that must give way waits for a spare to be made. Not long if some fiber has been
 * trapped, since that may hold a lock of libc's that the making needs. Only a new spare wakes it,
 * so it looks now and then for an old one. */
enum { SPARE_WAIT_NS = 20000000, LONG_SPARE_WAIT_NS = 500000000, SPARE_RECHECK_NS = 1000000 };

void lk_request_service(void)
{
    lk_fetch_add(&lk_runtime.requests, 1, LK_RELEASE);
    lk_port_wake(&lk_runtime.requests);
}

static void give(struct lk_worker *worker, struct lk_carrier *carrier, struct lk_carrier *giver)
{
    if (worker)
        lk_store(&worker->carrier, carrier, LK_RELEASE);
    carrier->gift = worker;
    carrier->giver = giver;
    lk_store(&carrier->has_gift, true, LK_RELEASE);
    lk_port_wake(&carrier->has_gift);
}

void lk_give_worker(struct lk_worker *worker, struct lk_carrier *carrier)
{
    give(worker, carrier, NULL);
}

/* For a carrier that will now wait for another worker. */
static void hand_over(struct lk_carrier *self, struct lk_worker *worker, struct lk_carrier *next)
{
    lk_store(&self->leaving_cpu, lk_port_cpu() + 1, LK_RELAXED);
    give(worker, next, self);
}

/* The kernel may have run us in the giver's place before that could sleep. If it were then given a
 * worker there would be no wake-up to hurry it, and it would sit out our time slice. */
static void let_giver_sleep(const struct lk_carrier *giver)
{
    if (giver && lk_load(&giver->leaving_cpu, LK_RELAXED) == lk_port_cpu() + 1)
        lk_port_yield();
}

/* Signals are for the threads that are running something. */
static struct lk_worker *wait_for_worker(struct lk_carrier *self)
{
    if (!lk_load(&self->has_gift, LK_ACQUIRE)) {
        sigset_t all;
        sigset_t before;
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before);
        lk_store(&self->leaving_cpu, 0, LK_RELAXED);
        while (!lk_load(&self->has_gift, LK_ACQUIRE))
            lk_port_block(&self->has_gift, false, LK_FOREVER);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
    }
    lk_store(&self->leaving_cpu, 0, LK_RELAXED);
    let_giver_sleep(self->giver);
    lk_store(&self->has_gift, false, LK_RELAXED);
    struct lk_worker *worker = self->thread->worker = self->gift;
    lk_store(&self->thread->worker_in_doubt, LK_WORKER_KEPT, LK_RELAXED);
    if (worker) {
        worker->home = &self->home;
        if (self->thread->fiber)
            self->thread->fiber->pinned_to = NULL;
        lk_worker_set_running(worker, self->thread->fiber);
    }
    return worker;
}

struct lk_carrier *lk_take_spare(void)
{
    lk_guard_lock(&lk_runtime.spares_guard);
    struct lk_carrier *spare = lk_runtime.spares;
    if (spare) {
        lk_runtime.spares = spare->next_spare;
        lk_fetch_sub(&lk_runtime.spare_count, 1, LK_RELAXED);
    }
    bool was_last = !lk_runtime.spares;
    lk_guard_unlock(&lk_runtime.spares_guard);
    if (was_last && lk_load(&lk_runtime.carrier_count, LK_RELAXED) < lk_runtime.most_carriers)
        lk_request_service();
    return spare;
}

/* Returns the next worker, or NULL when the run is over. */
static struct lk_worker *be_spare(struct lk_carrier *self, bool is_new)
{
    lk_guard_lock(&lk_runtime.spares_guard);
    bool dismissed = lk_runtime.spares_dismissed;
    bool is_only = !lk_runtime.spares;
    if (!dismissed) {
        self->next_spare = lk_runtime.spares;
        lk_runtime.spares = self;
        lk_fetch_add(&lk_runtime.spare_count, 1, LK_RELAXED);
    }
    lk_guard_unlock(&lk_runtime.spares_guard);
    if (is_new) {
        lk_fetch_add(&lk_runtime.carrier_count, 1, LK_RELEASE);
        lk_request_service();
    }
    if (is_new && is_only)
        lk_linux_futex(&lk_runtime.spare_count, FUTEX_WAKE_PRIVATE, INT32_MAX, LK_FOREVER);
    return dismissed ? NULL : wait_for_worker(self);
}

void lk_dismiss_spares(void)
{
    lk_guard_lock(&lk_runtime.spares_guard);
    lk_runtime.spares_dismissed = true;
    lk_guard_unlock(&lk_runtime.spares_guard);
    for (struct lk_carrier *spare; (spare = lk_take_spare());)
        lk_give_worker(NULL, spare);
}

static void run_workers(struct lk_carrier *self)
{
    for (bool is_new = true; be_spare(self, is_new); is_new = false) {
        struct lk_fiber_state *pinned = lk_worker_run();
        if (!pinned) {
            lk_store(&lk_runtime.is_over, true, LK_RELEASE);
            lk_request_service();
            return;
        }
        hand_over(self, self->thread->worker, pinned->pinned_to);
    }
}

/* A pinning that came before the library was loaded, such as OpenMP's, was meant for that thread
 * alone. Any other is the program's choice. */
void lk_use_all_processors(void)
{
    cpu_set_t own = {0};
    const cpu_set_t *all = &lk_linux_process.all_cpus;
    if (!CPU_EQUAL(all, &lk_linux_process.load_cpus) &&
        sched_getaffinity(0, sizeof own, &own) == 0 && CPU_EQUAL(&own, &lk_linux_process.load_cpus))
        sched_setaffinity(0, sizeof *all, all);
}

void *lk_carrier_main(void *carrier)
{
    lk_use_all_processors();
    struct lk_carrier *self = lk_linux_this()->carrier = carrier;

    self->thread = lk_this_thread();
    self->thread->busy = LK_IN_SCHEDULER;
    self->thread->has_only_worker = lk_sched.worker_count == 1;
    self->tid = lk_linux_tid();
    lk_context_adopt(&self->home);
    lk_trap_open(self);

    /* A sanitizer may have given it a signal stack already, and will want that back. */
    char signal_stack[LK_SIGNAL_STACK];
    stack_t earlier;
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, &earlier);
    pthread_sigmask(SIG_SETMASK, &lk_runtime.carriers_mask, NULL);
    run_workers(self);
    sigaltstack(&earlier, NULL);
    return NULL;
}

bool lk_find_carrier(struct lk_worker *worker)
{
    struct lk_carrier *carrier = lk_take_spare();
    struct lk_fiber_state *pinned = carrier ? NULL : lk_ready_take_pinned(worker, LK_PRIORITY_MIN);
    if (carrier || pinned)
        lk_give_worker(worker, carrier ? carrier : pinned->pinned_to);
    return carrier || pinned;
}

/* Called inside the scheduler. */
static bool keep_worker(struct lk_thread *thread)
{
    uint32_t doubt = LK_WORKER_ASKED_FOR;
    return lk_cas(&thread->worker_in_doubt, &doubt, LK_WORKER_KEPT, LK_RELAXED) ||
           doubt == LK_WORKER_KEPT;
}

void lk_host_regain_worker(void)
{
    struct lk_carrier *self = lk_linux_this()->carrier;
    if (keep_worker(self->thread))
        return;
    self->thread->fiber->pinned_to = self;
    lk_ready_post(self->thread->fiber);
    wait_for_worker(self);
}

/* The carrier that should have the worker next, or NULL. */
static struct lk_carrier *choose_successor(struct lk_worker *worker, int least)
{
    struct lk_fiber_state *next = lk_ready_take(worker, least);
    if (!next || next->pinned_to)
        return next ? next->pinned_to : NULL;
    struct lk_carrier *spare = lk_take_spare();
    if (spare) {
        worker->chosen = next;
        return spare;
    }
    lk_ready_push(worker, next, true);
    next = lk_ready_take_pinned(worker, least);
    return next ? next->pinned_to : NULL;
}

static bool spare_may_come(void)
{
    return !lk_load(&lk_runtime.spare_count, LK_RELAXED) &&
           !lk_load(&lk_runtime.out_of_threads, LK_RELAXED) &&
           lk_load(&lk_runtime.carrier_count, LK_RELAXED) < lk_runtime.most_carriers;
}

static void wait_briefly_for_spare(void)
{
    if (!spare_may_come())
        return;
    lk_store(&lk_runtime.wants_spares, true, LK_RELAXED);
    lk_request_service();
    for (lk_time start = lk_port_now(), now = start; spare_may_come(); now = lk_port_now()) {
        bool may_be_stuck = lk_load(&lk_runtime.trapped_count, LK_RELAXED);
        if (now - start >= (may_be_stuck ? SPARE_WAIT_NS : LONG_SPARE_WAIT_NS))
            return;
        lk_linux_futex(&lk_runtime.spare_count, FUTEX_WAIT_BITSET_PRIVATE, 0,
                       now + SPARE_RECHECK_NS);
    }
}

bool lk_host_leave_worker(void)
{
    struct lk_thread *thread = lk_this_thread();
    if (!thread->fiber || thread->busy || thread->handlers || thread->spin_locks)
        return false;
    struct lk_worker *worker = lk_sched_enter(thread);
    wait_briefly_for_spare();
    lk_store(&thread->worker_in_doubt, LK_WORKER_LOST, LK_SEQ_CST);
    lk_worker_set_running(worker, NULL);
    if (!lk_find_carrier(worker))
        lk_store(&worker->carrier, NULL, LK_RELEASE); /* the monitor will go on looking */
    lk_sched_step_out(thread);
    return true;
}

void lk_host_reclaim_worker(void)
{
    struct lk_thread *thread = lk_this_thread();
    lk_sched_enter(thread);
    lk_sched_step_out(thread);
}

__attribute__((noinline)) void lk_host_preempt_self(bool slice_is_over)
{
    struct lk_carrier *self = lk_linux_this()->carrier;
    struct lk_fiber_state *fiber = self->thread->fiber;
    struct lk_worker *worker = lk_sched_enter(self->thread);
    slice_is_over = slice_is_over || lk_slice_is_over(fiber);

    if (lk_sched_should_preempt(worker, slice_is_over)) {
        wait_briefly_for_spare();
        struct lk_carrier *next =
            choose_successor(worker, lk_fiber_priority(fiber) + !slice_is_over);
        /* A trapped fiber, however low, may hold the lock that making a spare needs. */
        if (!next && spare_may_come() && lk_load(&lk_runtime.trapped_count, LK_RELAXED))
            next = choose_successor(worker, LK_PRIORITY_MIN);
        if (next) {
            if (slice_is_over)
                lk_slice_begin(fiber);
            fiber->pinned_to = self;
            lk_ready_push(worker, fiber, !slice_is_over);
            hand_over(self, worker, next);
            wait_for_worker(self);
        }
    }
    lk_sched_step_out(self->thread);
}
