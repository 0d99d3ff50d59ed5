/* Passing workers between kernel threads. */
#include "port/linux/kernel_abi.h"
#include "runtime.h"
#include "sched/ready.h"

#include <sys/syscall.h>

/* How long a fiber that must give way waits for a spare to be made. Not long if some fiber has been
 * trapped, since that may hold a lock of libc's that the making needs. Only a new spare wakes it,
 * so it looks now and then for an old one. */
enum { SPARE_WAIT_NS = 20000000, LONG_SPARE_WAIT_NS = 500000000, SPARE_RECHECK_NS = 1000000 };

/* The monitor seldom sees a fiber that is mostly in the kernel, so those turns are counted instead.
 */
enum { RETURNS_IN_A_SLICE = 16 };

/* Each fiber whose slice ends keeps a thread. Beyond so many, each further one comes later than the
 * last, so that a million fibers that compute do not take every thread that the system has. */
enum { FREELY_PREEMPTED = 2048, PREEMPTED_PER_QUANTUM = 64 };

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
void lk_hand_over(struct lk_carrier *self, struct lk_worker *worker, struct lk_carrier *next)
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

static void set_priority(const struct lk_carrier *carrier, int priority)
{
    lk_linux_call(SYS_sched_setparam, carrier->tid,
                  (long)&(struct sched_param){.sched_priority = priority}, 0, 0, 0, 0);
}

void lk_raise_carrier(struct lk_carrier *carrier)
{
    if (!lk_runtime.high_priority)
        return;
    set_priority(carrier, lk_runtime.high_priority);
    lk_store(&carrier->is_raised, true, LK_RELAXED);
}

/* Signals are for the threads that are running something. */
struct lk_worker *lk_wait_for_worker(struct lk_carrier *self)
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
        if (lk_load(&self->is_raised, LK_RELAXED) && lk_swap(&self->is_raised, false, LK_RELAXED))
            set_priority(self, lk_runtime.high_priority - 1);
    }
    return worker;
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

void lk_refuse_pthread_exit(void *unused)
{
    (void)unused;
    lk_port_panic("latchkey: a fiber has called pthread_exit() or been ended by pthread_cancel(); "
                  "it must return from its function\n");
}

void lk_be_carrier(struct lk_carrier *self, void (*work)(struct lk_carrier *self))
{
    lk_use_all_processors();
    lk_store(&self->is_raised, lk_runtime.high_priority != 0, LK_RELAXED);
    lk_linux_this()->carrier = self;
    self->own = lk_these_locals();
    lk_store(&self->thread, lk_this_thread(), LK_RELAXED);
    self->thread->busy = LK_IN_SCHEDULER;
    self->thread->has_only_worker = lk_sched.worker_count == 1;
    self->tid = lk_linux_tid();
    lk_context_adopt(&self->home);
    lk_trap_open(self);

    /* A sanitizer may have given it a signal stack already, and will want that back. */
    char signal_stack[LK_SIGNAL_STACK];
    stack_t earlier;
    sigset_t all;
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, &earlier);
    pthread_sigmask(SIG_SETMASK, &lk_runtime.carriers_mask, &all);
    pthread_cleanup_push(lk_refuse_pthread_exit, NULL);
    work(self);
    pthread_cleanup_pop(false);
    pthread_sigmask(SIG_SETMASK, &all, NULL);
    sigaltstack(&earlier, NULL);

    /* It is an ordinary thread to the destructors of its thread-locals. */
    lk_linux_this()->carrier = NULL;
    self->thread->busy = 0;
}

static bool spare_may_come(void)
{
    return !lk_load(&lk_runtime.spare_count, LK_RELAXED) &&
           !lk_load(&lk_runtime.out_of_threads, LK_RELAXED) &&
           lk_load(&lk_runtime.carrier_count, LK_RELAXED) < lk_runtime.most_carriers;
}

static struct lk_carrier *pinned_successor(struct lk_worker *worker, int least)
{
    struct lk_fiber_state *next =
        lk_load(&lk_runtime.pinned_count, LK_RELAXED) ? lk_ready_take_pinned(worker, least) : NULL;
    return next ? next->pinned_to : NULL;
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
    if (!spare_may_come() && !lk_load(&lk_runtime.spare_count, LK_RELAXED) &&
        !lk_swap(&lk_runtime.is_short_of_threads, true, LK_RELAXED))
        lk_request_service();
    return pinned_successor(worker, least);
}

bool lk_find_carrier(struct lk_worker *worker, bool prefers_pinned)
{
    lk_store(&worker->runs_alone, false, LK_SEQ_CST); /* see takes_turns_with() in mutex.c */
    struct lk_carrier *next = prefers_pinned ? pinned_successor(worker, LK_PRIORITY_MIN) : NULL;
    next = next ? next : choose_successor(worker, LK_PRIORITY_MIN);
    next = next ? next : lk_take_spare();
    next = next ? next : pinned_successor(worker, LK_PRIORITY_MIN);
    if (next)
        lk_give_worker(worker, next);
    else
        lk_store(&worker->carrier, NULL, LK_RELEASE);
    return next != NULL;
}

static void pin(struct lk_carrier *self)
{
    self->thread->fiber->pinned_to = self;
    lk_fetch_add(&lk_runtime.pinned_count, 1, LK_RELAXED);
}

static void wait_pinned(struct lk_carrier *self)
{
    lk_wait_for_worker(self);
    lk_fetch_sub(&lk_runtime.pinned_count, 1, LK_RELAXED);
}

/* Called inside the scheduler. */
static bool keep_worker(struct lk_thread *thread)
{
    uint32_t doubt = LK_WORKER_ASKED_FOR;
    return lk_cas(&thread->worker_in_doubt, &doubt, LK_WORKER_KEPT, LK_RELAXED) ||
           doubt == LK_WORKER_KEPT;
}

/* A fiber that is back from the kernel has a thread, and perhaps a lock, so it goes on with its
 * slice before its equals. */
void lk_host_regain_worker(void)
{
    struct lk_carrier *self = lk_linux_this()->carrier;
    if (keep_worker(self->thread))
        return;
    struct lk_fiber_state *fiber = self->thread->fiber;
    fiber->goes_first =
        !self->waits_in_line && !lk_slice_is_over(fiber) && ++self->returns % RETURNS_IN_A_SLICE;
    if (!fiber->goes_first)
        lk_slice_begin(fiber);
    self->waits_in_line = false;
    pin(self);
    lk_ready_post(fiber);
    wait_pinned(self);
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

static bool leave_worker(bool waits_in_line)
{
    struct lk_thread *thread = lk_this_thread();
    if (!thread->fiber || thread->busy || thread->handlers || thread->spin_locks)
        return false;
    struct lk_worker *worker = lk_sched_enter(thread);
    wait_briefly_for_spare();
    lk_linux_this()->carrier->waits_in_line = waits_in_line;
    lk_store(&thread->worker_in_doubt, LK_WORKER_LOST, LK_SEQ_CST);
    lk_worker_set_running(worker, NULL);
    lk_find_carrier(worker, false);
    lk_raise_carrier(lk_linux_this()->carrier);
    lk_sched_step_out(thread);
    return true;
}

bool lk_host_leave_worker(void)
{
    return leave_worker(true);
}

void lk_host_reclaim_worker(void)
{
    struct lk_thread *thread = lk_this_thread();
    lk_sched_enter(thread);
    lk_sched_step_out(thread);
}

void lk_blocking_begin(void)
{
    if (lk_load(&lk_this_thread()->worker_in_doubt, LK_RELAXED) != LK_WORKER_LOST)
        leave_worker(false);
}

void lk_blocking_end(void)
{
    const struct lk_thread *thread = lk_this_thread();
    if (thread->fiber && !thread->busy && !thread->handlers && !thread->spin_locks)
        lk_host_reclaim_worker();
}

static bool may_take_a_thread_for_an_equal(void)
{
    int64_t beyond = (int64_t)lk_load(&lk_runtime.pinned_count, LK_RELAXED) - FREELY_PREEMPTED;
    if (beyond <= 0)
        return true;
    lk_time now = lk_port_now();
    if ((now - lk_load(&lk_runtime.grown_at, LK_RELAXED)) / beyond <
        lk_sched.quantum / PREEMPTED_PER_QUANTUM)
        return false;
    lk_store(&lk_runtime.grown_at, now, LK_RELAXED);
    return true;
}

static struct lk_carrier *choose_preemptor(struct lk_worker *worker, int priority,
                                           bool slice_is_over)
{
    if (lk_ready_top(worker) <= priority && !may_take_a_thread_for_an_equal())
        return pinned_successor(worker, priority);
    wait_briefly_for_spare();
    struct lk_carrier *next = choose_successor(worker, priority + !slice_is_over);
    /* A trapped fiber, however low, may hold the lock that making a spare needs. */
    if (!next && spare_may_come() && lk_load(&lk_runtime.trapped_count, LK_RELAXED))
        next = choose_successor(worker, LK_PRIORITY_MIN);
    return next;
}

__attribute__((noinline)) void lk_host_preempt_self(bool slice_is_over)
{
    struct lk_carrier *self = lk_linux_this()->carrier;
    struct lk_fiber_state *fiber = self->thread->fiber;
    struct lk_worker *worker = lk_sched_enter(self->thread);
    slice_is_over = slice_is_over || lk_slice_is_over(fiber);

    struct lk_carrier *next =
        lk_sched_should_preempt(worker, slice_is_over)
            ? choose_preemptor(worker, lk_fiber_priority(fiber), slice_is_over)
            : NULL;
    if (next) {
        if (slice_is_over)
            lk_slice_begin(fiber);
        pin(self);
        lk_ready_push(worker, fiber, !slice_is_over);
        lk_hand_over(self, worker, next);
        wait_pinned(self);
    }
    lk_sched_step_out(self->thread);
}
