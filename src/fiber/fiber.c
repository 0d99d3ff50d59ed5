/* A fiber's life: spawning, joining, yielding and priorities.
 *
 * A handle's state starts as RUNNING. The fiber's end changes it to ENDED, lk_detach() to DETACHED,
 * and a joiner to JOINED, under the guard of the queue that it joins. Whoever comes second disposes
 * of the handle, so a joiner that has been woken touches nothing, and the run may end. */
#include "fiber/fiber.h"
#include "base/report.h"
#include "latchkey/nursery.h"
#include "sched/ready.h"
#include "wait/donation.h"
#include "wait/wake.h"

enum { RUNNING, JOINED, DETACHED, ENDED };

/* `worker` is NULL outside the scheduler. */
static void recycle(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    if (!LK_SPARE_FIBERS || !worker || fiber->stack_size != LK_DEFAULT_STACK ||
        worker->spare_count == LK_SPARE_FIBERS) {
        lk_host_fiber_free(fiber);
        return;
    }
    fiber->next = worker->spare_fibers;
    worker->spare_fibers = fiber;
    worker->spare_count++;
}

/* Whether it is allocated by itself. Then its fiber's record may be gone. */
static bool is_apart(const struct lk_fiber *handle)
{
    return !LK_ALONE &&
           (uintptr_t)handle != (uintptr_t)handle->fiber + offsetof(struct lk_fiber_state, handle);
}

static void dispose(struct lk_fiber *handle)
{
    struct lk_thread *thread = lk_this_thread();
    if (is_apart(handle)) {
        lk_port_free(handle);
    } else if (thread->fiber) {
        recycle(lk_sched_enter(thread), handle->fiber);
        lk_sched_leave(thread);
    } else {
        recycle(NULL, handle->fiber);
    }
}

/* True if the caller must dispose of the handle. Also says whom to wake. */
static inline bool end_handle(struct lk_fiber *handle, struct lk_wakeup *wakeup)
{
    /* These pair with the changes that lk_detach() and a joiner make, and with their reading. */
    uintptr_t state = lk_load(&handle->state, LK_ACQUIRE);
    while (state != DETACHED) {
        if (state == RUNNING && lk_cas(&handle->state, &state, ENDED, LK_ACQ_REL))
            return false;
        struct lk_queue queue = lk_queue_lock((uintptr_t)handle, LK_QUEUE_JOIN);
        struct lk_waiter *joiner = lk_queue_remove_all(&queue);
        lk_queue_unlock(&queue);
        if (joiner) {
            *wakeup = lk_notify(joiner->parker, LK_GRANTED);
            break;
        }
        state = lk_load(&handle->state, LK_ACQUIRE); /* it has given up */
    }
    return true;
}

static inline void live(struct lk_fiber_state *fiber)
{
    lk_observe(&fiber->task, LK_EVENT_RECEIVED, &fiber->fn);
    if (fiber->nursery) {
        fiber->task.cancel = &fiber->nursery->token;
        fiber->task.watch_cancel = lk_cancel_watch;
    }
    fiber->fn(fiber->arg);
    if (!LK_ALONE && fiber->locals)
        lk_fls_finish(fiber);
    if (LK_CAN_FORK && LK_UNLIKELY(!lk_this_thread()->fiber))
        lk_port_panic("latchkey: a fiber has returned in a forked child, which has no scheduler\n");
    if (LK_UNLIKELY(lk_this_thread()->pins | lk_this_thread()->spin_locks))
        lk_port_panic(
            "latchkey: a fiber has ended while holding an lk_pi_mutex or an lk_spl_spin\n");
    if (LK_ON_OS && LK_UNLIKELY(fiber->task.requeued_under)) /* which it may still hold */
        lk_wake_first(fiber->task.requeued_under, LK_QUEUE_MUTEX);
    lk_observe(&fiber->task, LK_EVENT_FIBER_ENDING, NULL);
    lk_observe(&fiber->task, LK_EVENT_SENDING, fiber->apart ? fiber->apart : &fiber->handle);
    lk_observe(&fiber->task, LK_EVENT_SENDING, &lk_sched);
    if (fiber->nursery)
        lk_wait_group_done(&fiber->nursery->group);
    if (!LK_ALONE &&
        fiber->apart) { /* here, since freeing may take a lock that a preempted fiber holds */
        struct lk_wakeup wakeup = {0};
        if (end_handle(fiber->apart, &wakeup))
            lk_port_free(fiber->apart);
        lk_wake(wakeup);
    }
}

void lk_fiber_main(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    for (;; worker = lk_worker_of(lk_this_thread())) {
        lk_sched_arrive(worker, fiber);
        live(fiber);
        fiber = lk_sched_exit();
    }
}

void lk_fiber_ended(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    lk_host_context_end(&fiber->context);
    if (LK_ON_OS) /* pairs with lk_host_has_ended(), which then sees its last unlock */
        lk_store(&fiber->has_ended, true, LK_RELEASE);
    struct lk_wakeup wakeup = {0};
    if (end_handle(&fiber->handle, &wakeup))
        recycle(worker, fiber);
    if (wakeup.fiber)
        lk_sched_ready_from_inside(worker, wakeup.fiber);
    else
        lk_wake(wakeup);
    lk_count_up(&worker->ended, LK_RELEASE);
}

struct request {
    lk_nursery *nursery;
    lk_fiber **joinable;
    const lk_fiber_options *options;
    void (*fn)(void *);
    void *arg;
    struct lk_fiber *apart; /* the handle, if it must outlive the run */
};

static inline void prepare(struct lk_fiber_state *fiber, const struct request *request,
                           const struct lk_task *parent)
{
    const lk_fiber_options *options = request->options;
    lk_task_start_fiber(&fiber->task, parent, options->priority);
    /* A donor finds the record through a lock's word, which orders nothing and may be out of date.
     * So only the donation guard makes this write safe. */
    if (LK_UNLIKELY(fiber->base_priority != options->priority))
        lk_set_base_priority(fiber, options->priority);
    fiber->fn = request->fn;
    fiber->arg = request->arg;
    fiber->nursery = request->nursery;
    fiber->handle = (struct lk_fiber){DETACHED, fiber};
    fiber->apart = request->apart;
    if (request->joinable) {
        struct lk_fiber *handle = *request->joinable =
            request->apart ? request->apart : &fiber->handle;
        *handle = (struct lk_fiber){RUNNING, fiber};
    }
    fiber->spawner = fiber->tree = NULL;
    if (LK_ON_OS)
        lk_store(&fiber->has_ended, false, LK_RELAXED);
    size_t length = 0;
    for (; options->name && options->name[length] && length < sizeof fiber->name - 1; length++)
        fiber->name[length] = options->name[length];
    fiber->name[length] = '\0';
    lk_host_context_prepare(fiber);
}

static size_t stack_size_of(const lk_fiber_options *options)
{
    return options->stack_size ? options->stack_size : LK_DEFAULT_STACK;
}

static inline int spawn_from_fiber(struct lk_thread *thread, const struct request *request)
{
    size_t stack_size = stack_size_of(request->options);
    struct lk_worker *worker = lk_sched_enter(thread);
    struct lk_fiber_state *fiber = LK_SPARE_FIBERS ? worker->spare_fibers : NULL;
    if (LK_LIKELY(fiber && stack_size == LK_DEFAULT_STACK)) {
        worker->spare_fibers = fiber->next;
        worker->spare_count--;
    } else if (!(fiber = lk_host_fiber_new(stack_size))) {
        lk_sched_leave(thread);
        return ENOMEM;
    }
    prepare(fiber, request, thread->task);
    fiber->spawner = thread->fiber;
    lk_observe(thread->task, LK_EVENT_SENDING, &fiber->fn);
    lk_count_up(&worker->spawned, LK_RELAXED);
    lk_sched_ready_from_inside(worker, fiber);
    lk_sched_leave(thread);
    return 0;
}

__attribute__((noinline)) static int spawn_from_thread(const struct request *request)
{
    struct lk_fiber_state *fiber = lk_host_fiber_new(stack_size_of(request->options));
    if (!fiber)
        return ENOMEM;
    prepare(fiber, request, lk_current());
    lk_observe(lk_current(), LK_EVENT_SENDING, &fiber->fn);
    lk_ready_post(fiber);
    return 0;
}

static const lk_fiber_options defaults;

static bool is_priority(int priority)
{
    return priority >= LK_PRIORITY_MIN && priority <= LK_PRIORITY_MAX;
}

__attribute__((always_inline)) static inline int spawn_admitted(struct request *request)
{
    bool lends = LK_ON_OS && LK_UNLIKELY(request->options->own_locals | lk_sched.own_locals);
    int error = lends ? lk_host_lend_locals(&request->fn, &request->arg) : 0;
    if (error)
        return error;
    if (request->options->priority)
        lk_priorities_begin();
    struct lk_thread *thread = lk_this_thread();
    error = thread->fiber ? spawn_from_fiber(thread, request) : spawn_from_thread(request);
    if (lends && error)
        lk_host_unlend_locals(request->arg);
    return error;
}

int lk_spawn_into(lk_nursery *nursery, lk_fiber **joinable, const lk_fiber_options *options,
                  void (*fn)(void *), void *arg)
{
    struct request request = {nursery, joinable, options ? options : &defaults, fn, arg, NULL};
    if (!fn || !is_priority(request.options->priority))
        return EINVAL;
    bool is_outside = !lk_this_thread()->fiber;
    if (is_outside && !lk_sched_admit())
        return ESRCH;
    bool lasts = joinable && (is_outside || request.options->lasting_handle);
    request.apart = lasts ? lk_port_alloc(sizeof *request.apart) : NULL;
    int error = lasts && !request.apart ? ENOMEM : spawn_admitted(&request);
    if (error && lasts)
        lk_port_free(request.apart);
    if (error && is_outside)
        lk_sched_unadmit();
    return error;
}

int lk_spawn(lk_fiber **joinable, const lk_fiber_options *options, void (*fn)(void *), void *arg)
{
    return lk_spawn_into(NULL, joinable, options, fn, arg);
}

int lk_spawn_first(size_t stack_size, void (*fn)(void *), void *arg)
{
    const lk_fiber_options options = {.stack_size = stack_size, .name = "main"};
    return spawn_admitted(&(struct request){.options = &options, .fn = fn, .arg = arg});
}

/* Returns what lk_join() does, or EALREADY if the fiber has ended and the handle is ours. */
static int wait_for_end(struct lk_fiber *handle, lk_time deadline)
{
    if (handle->fiber == lk_this_thread()->fiber && lk_load(&handle->state, LK_RELAXED) != ENDED)
        return EDEADLK;
    /* A lone worker keeps the strict order. The record lasts only if the handle is inside it. */
    if (lk_this_thread()->fiber && lk_worker_count() > 1 && deadline == LK_FOREVER &&
        (is_apart(handle) || lk_ready_has(handle->fiber))) {
        lk_sched_run_children(lk_this_thread());
        if (lk_load(&handle->state, LK_ACQUIRE) == ENDED)
            return EALREADY;
    }
    struct lk_parker parker = {0};
    struct lk_waiter self = lk_waiter_for(handle, LK_QUEUE_JOIN, &parker);
    struct lk_queue queue = lk_queue_lock_for(&self);
    uintptr_t state = RUNNING;
    if (lk_cas(&handle->state, &state, JOINED, LK_RELAXED))
        lk_queue_push(&queue, &self);
    lk_queue_unlock(&queue);
    if (state != RUNNING)
        return state == ENDED && lk_load(&handle->state, LK_ACQUIRE) ? EALREADY : EINVAL;
    if (lk_park_in_queue(&self, deadline, &queue))
        return 0;
    lk_store(&handle->state, RUNNING, LK_RELAXED);
    lk_queue_remove(&queue, &self);
    lk_queue_unlock(&queue);
    return lk_limit_error(deadline);
}

static int join(struct lk_fiber *handle, lk_time deadline)
{
    bool ended = lk_load(&handle->state, LK_ACQUIRE) == ENDED;
    int result = ended ? EALREADY : wait_for_end(handle, deadline);
    if (result != 0 && result != EALREADY)
        return result;
    lk_observe(lk_current(), LK_EVENT_RECEIVED, handle);
    if (result == EALREADY)
        dispose(handle);
    return 0;
}

int lk_join(lk_fiber *fiber)
{
    return join(fiber, LK_FOREVER);
}

int lk_join_until(lk_fiber *fiber, lk_time deadline)
{
    return join(fiber, lk_limit(deadline));
}

void lk_detach(lk_fiber *fiber)
{
    if (lk_swap(&fiber->state, DETACHED, LK_ACQ_REL) == ENDED)
        dispose(fiber);
}

__attribute__((noinline)) static void yield_unusually(struct lk_thread *thread)
{
    if ((thread->level || lk_port_in_handler()) && !lk_spl_check_may_block(thread, "yields"))
        return;
    if (thread->fiber)
        lk_sched_yield(thread);
    else
        lk_port_yield();
}

void lk_yield(void)
{
    struct lk_thread *thread = lk_this_thread();
    if (LK_UNLIKELY(thread->level || lk_port_in_handler() || !thread->fiber))
        yield_unusually(thread);
    else
        lk_sched_yield(thread);
}

bool lk_in_fiber(void)
{
    return lk_this_thread()->fiber != NULL;
}

int lk_priority(void)
{
    return lk_load(&lk_current()->priority, LK_RELAXED);
}

int lk_set_priority(int priority)
{
    struct lk_fiber_state *self = lk_this_thread()->fiber;
    if (!is_priority(priority))
        return EINVAL;
    if (!self)
        return EPERM;
    if (priority)
        lk_priorities_begin();
    lk_set_base_priority(self, priority);
    return 0;
}
