/* Making carriers as they are needed, and retiring those that a burst has left over. */
#include "port/linux/kernel_abi.h"
#include "runtime.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

enum { RETRY_THREADS_AFTER_NS = 100000000, KEPT_SPARES = 2 };

/* Each perf event takes one of the program's descriptors. */
enum { PRECISE_SPARES = 16 };

/* Only for the thread that is in lk_run(). */
static struct roll {
    uint32_t started; /* and not retired */
    uint32_t unused;  /* records */
    uint32_t precise;
    bool has_untried;
    bool has_warned;
} roll;

struct lk_carrier *lk_take_spare(void)
{
    lk_guard_lock(&lk_runtime.spares_guard);
    struct lk_carrier *spare = lk_runtime.spares;
    if (spare) {
        lk_runtime.spares = spare->next_spare;
        uint32_t left = lk_fetch_sub(&lk_runtime.spare_count, 1, LK_RELAXED) - 1;
        lk_runtime.least_spares = left < lk_runtime.least_spares ? left : lk_runtime.least_spares;
    }
    bool was_last = !lk_runtime.spares;
    lk_guard_unlock(&lk_runtime.spares_guard);
    if (was_last && lk_load(&lk_runtime.carrier_count, LK_RELAXED) < lk_runtime.most_carriers)
        lk_request_service();
    return spare;
}

/* Returns the next worker, or NULL when it is time to end. */
static struct lk_worker *be_spare(struct lk_carrier *self, bool is_new)
{
    uint32_t others = 0;
    lk_guard_lock(&lk_runtime.spares_guard);
    bool dismissed = lk_runtime.spares_dismissed;
    if (!dismissed) {
        self->next_spare = lk_runtime.spares;
        lk_runtime.spares = self;
        others = lk_fetch_add(&lk_runtime.spare_count, 1, LK_RELAXED);
    }
    lk_guard_unlock(&lk_runtime.spares_guard);
    if (is_new) {
        lk_fetch_add(&lk_runtime.carrier_count, 1, LK_RELEASE);
        lk_request_service();
    } else if (others >= KEPT_SPARES) {
        lk_request_tidying();
    }
    if (is_new && !others)
        lk_linux_futex(&lk_runtime.spare_count, FUTEX_WAKE_PRIVATE, INT32_MAX, LK_FOREVER);
    return dismissed ? NULL : lk_wait_for_worker(self);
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
        lk_hand_over(self, self->thread->worker, pinned->pinned_to);
    }
}

static void *carrier_main(void *carrier)
{
    lk_be_carrier(carrier, run_workers);
    lk_wait_out_monitor(); /* in a plug-in, our thread-locals go when the thread does */
    return NULL;
}

struct lk_carrier *lk_new_carrier_record(int stage)
{
    struct lk_carrier *carrier = lk_port_alloc(sizeof *carrier);
    if (!carrier)
        return NULL;
    carrier->stage = (unsigned)stage;
    carrier->cpu_timer = LK_NO_TIMER;
    carrier->next_made = lk_load(&lk_runtime.carriers, LK_RELAXED);
    while (!lk_cas(&lk_runtime.carriers, &carrier->next_made, carrier, LK_ACQ_REL)) {
    }
    return carrier;
}

bool lk_start_helper(void *(*fn)(void *), void *arg)
{
    sigset_t all;
    sigset_t before;
    pthread_t handle;
    pthread_attr_t attributes;
    size_t size = 0;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    pthread_attr_getstacksize(&attributes, &size);
    pthread_attr_setstacksize(&attributes, size + LK_SIGNAL_STACK); /* it may be a carrier */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&handle, &attributes, fn, arg) == 0;
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started && lk_this_thread()->fiber && lk_runtime.high_priority)
        pthread_setschedprio(handle, lk_runtime.high_priority);
    if (started)
        pthread_detach(handle);
    return started;
}

static struct lk_carrier *first_carrier(void)
{
    return lk_load(&lk_runtime.carriers, LK_ACQUIRE);
}

/* A carrier keeps its signal stack on its own, on top of what the program gives a thread. Its
 * thread-locals are there too, and fibers may have kept their addresses, so it stays mapped. */
static bool map_stack(struct lk_carrier *carrier, size_t size)
{
    size_t page = (size_t)getpagesize();
    size = (size + LK_SIGNAL_STACK + 2 * page - 1) / page * page;
    char *stack = mmap(NULL, size, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
    if (stack == MAP_FAILED)
        return false;
    if (mprotect(stack, page, PROT_NONE) != 0) {
        munmap(stack, size);
        return false;
    }
    carrier->stack = stack;
    carrier->stack_size = size;
    return true;
}

static bool start_carrier(struct lk_carrier *carrier)
{
    pthread_attr_t attributes;
    size_t size;
    size_t page = (size_t)getpagesize();
    if (pthread_attr_init(&attributes) != 0)
        return false;
    bool started = (carrier->stack || (pthread_attr_getstacksize(&attributes, &size) == 0 &&
                                       map_stack(carrier, size))) &&
                   pthread_attr_setstack(&attributes, carrier->stack + page,
                                         carrier->stack_size - page) == 0 &&
                   pthread_create(&carrier->handle, &attributes, carrier_main, carrier) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

static int make_carrier(void)
{
    struct lk_carrier *carrier = roll.unused ? first_carrier() : NULL;
    while (carrier && carrier->stage != LK_CARRIER_UNUSED)
        carrier = carrier->next_made;
    if (!carrier) {
        if (!(carrier = lk_new_carrier_record(LK_CARRIER_UNUSED)))
            return ENOMEM;
        roll.unused++;
    }
    if (!start_carrier(carrier))
        return EAGAIN;
    pthread_setname_np(carrier->handle, "lk-worker");
    carrier->stage = LK_CARRIER_LIVE;
    carrier->has_tried_perf = false;
    roll.has_untried = true;
    roll.unused--;
    roll.started++;
    return 0;
}

int lk_make_spares(uint32_t count)
{
    int error = 0;
    while (count-- && !error)
        error = make_carrier();
    for (;;) {
        uint32_t requests = lk_load(&lk_runtime.requests, LK_ACQUIRE);
        if (lk_load(&lk_runtime.carrier_count, LK_ACQUIRE) == roll.started)
            return error;
        lk_port_block(&lk_runtime.requests, requests, LK_FOREVER);
    }
}

static void make_traps_precise(void)
{
    uint32_t most = lk_sched.worker_count + PRECISE_SPARES;
    for (struct lk_carrier *carrier = first_carrier(); carrier && roll.precise < most;
         carrier = carrier->next_made) {
        if (carrier->stage == LK_CARRIER_LIVE && !carrier->has_tried_perf) {
            carrier->has_tried_perf = true;
            roll.precise += lk_trap_make_precise(carrier);
        }
    }
    roll.has_untried = false;
}

static void warn_of_limit(void)
{
    char message[256];
    (void)snprintf(message, sizeof message,
                   "latchkey: blocked and preempted fibers have all %u spare threads that %s, so "
                   "ready fibers wait until one of those waits, yields or ends\n",
                   roll.started - lk_sched.worker_count,
                   roll.started < lk_runtime.most_carriers ? "the system will give"
                                                           : "the option spare_threads allows");
    lk_say(message);
    roll.has_warned = true;
}

/* Keeps a spare in hand. */
void lk_serve_spares(void)
{
    if (lk_load(&lk_runtime.is_short_of_threads, LK_RELAXED) && !roll.has_warned)
        warn_of_limit();
    if (lk_load(&lk_runtime.wants_spares, LK_RELAXED) &&
        !lk_load(&lk_runtime.spare_count, LK_RELAXED) && roll.started < lk_runtime.most_carriers) {
        bool made = lk_make_spares(1) == 0;
        lk_store(&lk_runtime.out_of_threads, !made, LK_RELAXED);
        if (!made)
            lk_linux_sleep_until(lk_after(RETRY_THREADS_AFTER_NS));
    }
    if (lk_load(&lk_runtime.wants_precise_traps, LK_RELAXED) && roll.has_untried)
        make_traps_precise();
}

/* An ending thread runs destructors, which may need a fiber that needs a spare. So we do not wait.
 */
static bool collect_retired(void)
{
    bool any_left = false;
    for (struct lk_carrier *carrier = first_carrier(); carrier; carrier = carrier->next_made) {
        if (carrier->stage != LK_CARRIER_LEAVING)
            continue;
        if (pthread_tryjoin_np(carrier->handle, NULL) != 0) {
            any_left = true;
            continue;
        }
        madvise(carrier->stack, carrier->stack_size, MADV_DONTNEED);
        carrier->stage = LK_CARRIER_UNUSED;
        roll.unused++;
    }
    return any_left;
}

/* As many as have not been needed since the last call. */
bool lk_retire_spares(void)
{
    bool any_left = collect_retired();
    lk_guard_lock(&lk_runtime.spares_guard);
    uint32_t idle = lk_runtime.least_spares;
    lk_guard_unlock(&lk_runtime.spares_guard);
    for (struct lk_carrier *spare; idle > KEPT_SPARES && (spare = lk_take_spare()); idle--) {
        lk_wait_out_monitor();
        roll.precise -= lk_load(&spare->perf_file, LK_RELAXED) != 0;
        roll.started--;
        roll.has_untried = any_left = true;
        lk_fetch_sub(&lk_runtime.carrier_count, 1, LK_RELAXED);
        spare->stage = LK_CARRIER_LEAVING;
        lk_trap_close(spare);
        lk_give_worker(NULL, spare);
    }
    lk_guard_lock(&lk_runtime.spares_guard);
    idle = lk_runtime.least_spares = lk_load(&lk_runtime.spare_count, LK_RELAXED);
    lk_guard_unlock(&lk_runtime.spares_guard);
    return any_left || idle > KEPT_SPARES;
}

static void clear_lists(void)
{
    lk_runtime.carriers = lk_runtime.spares = lk_runtime.lenders_carriers = NULL;
    lk_runtime.spare_count = lk_runtime.least_spares = 0;
    roll = (struct roll){0};
}

void lk_end_carriers(void)
{
    lk_guard_lock(&lk_runtime.spares_guard);
    lk_runtime.spares_dismissed = true;
    lk_guard_unlock(&lk_runtime.spares_guard);
    for (struct lk_carrier *spare; (spare = lk_take_spare());)
        lk_give_worker(NULL, spare);
    for (struct lk_carrier *carrier = first_carrier(); carrier; carrier = carrier->next_made) {
        if (carrier->stage == LK_CARRIER_LIVE || carrier->stage == LK_CARRIER_LEAVING)
            pthread_join(carrier->handle, NULL);
    }
    for (struct lk_carrier *next = first_carrier(), *carrier; (carrier = next);) {
        next = carrier->next_made;
        if (carrier->stage == LK_CARRIER_LIVE)
            lk_trap_close(carrier);
        if (carrier->stack)
            munmap(carrier->stack, carrier->stack_size);
        lk_port_free(carrier);
    }
    clear_lists();
}

/* In a forked child, which has their descriptors but not their timers. */
void lk_forget_carriers(void)
{
    for (const struct lk_carrier *carrier = first_carrier(); carrier;
         carrier = carrier->next_made) {
        if (carrier->perf_file)
            close(carrier->perf_file - 1);
    }
    clear_lists();
}
