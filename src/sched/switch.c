/* Switching from one fiber to the next. */
#include "base/levels.h"
#include "sched/ready.h"

/* So many stacks stay in the cache. */
enum { FEW_FIBERS = 8 };

void lk_worker_set_running(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    lk_store(&worker->running, fiber, LK_RELEASE); /* so that its priority can be read */
    lk_count_up(&worker->switches, LK_RELAXED);
}

static inline void ready_here(struct lk_thread *thread, struct lk_worker *worker,
                              struct lk_fiber_state *fiber, bool first)
{
    int priority = lk_fiber_priority(fiber);
    lk_ready_push(worker, fiber, first);
    if (LK_LIKELY(!lk_has_priorities()))
        return;
    if (thread->fiber && priority > lk_fiber_priority(thread->fiber))
        thread->outranked = true;
    else if (lk_worker_count() > 1)
        lk_ready_outrank(priority);
}

static inline struct lk_thread *arrive(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    struct lk_thread *thread = lk_this_thread();
    thread->fiber = fiber;
    lk_task_become(thread, fiber ? &fiber->task : NULL);
    if (!LK_ALONE) {
        thread->worker = worker;
        lk_worker_set_running(worker, fiber);
    }

    struct lk_fiber_state *previous = worker->previous;
    enum lk_sequel sequel = worker->sequel;
    uint32_t awake = 0;
    /* Pairs with whoever changes the word next, and will resume what we have saved. */
    if (!LK_ALONE && sequel == LK_THEN_SLEEP &&
        lk_cas(worker->sleep_word, &awake, LK_FIBER_ASLEEP, LK_RELEASE))
        return thread;
    if (sequel == LK_THEN_END)
        lk_fiber_ended(worker, previous);
    else if (!LK_ALONE && sequel == LK_THEN_AFTER_CHILDREN)
        lk_sched_list_children(worker, previous);
    else if (!LK_ALONE && sequel > LK_THEN_MOVE)
        ready_here(thread, worker, previous, sequel != LK_THEN_LAST);
    return thread;
}

void lk_sched_resume(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    arrive(worker, fiber);
}

void lk_sched_arrive(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    lk_sched_leave(arrive(worker, fiber));
}

/* Goes to `next`, or home if that is NULL or pinned. Returns when we are resumed, still inside the
 * scheduler, and perhaps on another thread. */
static inline struct lk_thread *switch_to(struct lk_worker *worker, struct lk_fiber_state *self,
                                          struct lk_fiber_state *next, enum lk_sequel sequel)
{
    struct lk_context *to = worker->home;
    if (LK_LIKELY(next && !(LK_TIME_SHARED && next->pinned_to)))
        to = &next->context;
    else if (LK_TIME_SHARED)
        worker->chosen = next;
    if (sequel != LK_THEN_FIRST)
        lk_slice_begin(self);
    if (!LK_ALONE && sequel != LK_THEN_FIRST && sequel != LK_THEN_AFTER_CHILDREN)
        self->spawner = self->tree = NULL;
    worker->previous = self;
    worker->sequel = sequel;
    return arrive(lk_host_switch(&self->context, to, worker, sequel == LK_THEN_END), self);
}

void lk_sched_switch_to_child(struct lk_worker *worker, struct lk_fiber_state *self,
                              struct lk_fiber_state *child)
{
    lk_sched_leave(switch_to(worker, self, child, LK_THEN_AFTER_CHILDREN));
}

/* Inside the scheduler: gives the worker to a higher fiber with LK_THEN_FIRST, or also to an equal
 * with LK_THEN_LAST, if one is ready; or sleeps. Returns the thread that we are then on. */
LK_TINY struct lk_thread *give_way(struct lk_thread *thread, struct lk_worker *worker,
                                   enum lk_sequel sequel)
{
#if LK_ALONE
    (void)worker;
    lk_ready_switch(sequel);
    return thread;
#else
    struct lk_fiber_state *self = thread->fiber;
    int least = sequel == LK_THEN_SLEEP ? LK_PRIORITY_MIN
                                        : lk_fiber_priority(self) + (sequel == LK_THEN_FIRST);
    struct lk_fiber_state *next = lk_ready_take(worker, least);
    if (LK_ON_OS && sequel == LK_THEN_SLEEP && next &&
        lk_load(&worker->ready_count, LK_RELAXED) > FEW_FIBERS)
        lk_host_prefetch(lk_load(&next->next, LK_RELAXED));
    return next || sequel == LK_THEN_SLEEP ? switch_to(worker, self, next, sequel) : thread;
#endif
}

void lk_sched_give_way(struct lk_thread *thread, bool slice_is_over)
{
    give_way(thread, lk_worker_of(thread), slice_is_over ? LK_THEN_LAST : LK_THEN_FIRST);
}

/* Yields with LK_THEN_LAST, or sleeps on the word. */
LK_TINY void stand_down(struct lk_thread *thread, enum lk_sequel sequel, uint32_t *word)
{
    if (sequel == LK_THEN_LAST && LK_UNLIKELY(lk_is_pinned(thread))) {
        lk_host_preempt_self(true);
        return;
    }
    struct lk_worker *worker = lk_sched_enter(thread);
    if (sequel == LK_THEN_SLEEP)
        worker->sleep_word = word;
    thread = give_way(thread, worker, sequel);
    lk_sched_leave(LK_ALONE ? lk_this_thread() : thread); /* there, no register need keep it */
}

/* A fiber's level goes with it, and the thread that it leaves drops to 0. */
__attribute__((noinline)) static void stand_down_at_level(enum lk_sequel sequel, uint32_t *word)
{
    uint8_t level = lk_this_thread()->level;
    lk_splx_unchecked(0);
    stand_down(lk_this_thread(), sequel, word);
    lk_splx_unchecked(level);
}

void lk_sched_yield(struct lk_thread *thread)
{
    if (LK_UNLIKELY(thread->level))
        stand_down_at_level(LK_THEN_LAST, NULL);
    else
        stand_down(thread, LK_THEN_LAST, NULL);
}

void lk_sched_sleep(struct lk_thread *thread, uint32_t *word)
{
    if (LK_UNLIKELY(thread->level))
        stand_down_at_level(LK_THEN_SLEEP, word);
    else
        stand_down(thread, LK_THEN_SLEEP, word);
}

void lk_sched_move(struct lk_thread *thread, void *pinned_to, int pins)
{
    struct lk_worker *worker = lk_sched_enter(thread);
    struct lk_fiber_state *self = worker->chosen = worker->previous = thread->fiber;
    thread->pins -= (uint32_t)(pins < 0);
    self->pinned_to = pinned_to;
    worker->sequel = LK_THEN_MOVE;
    thread = arrive(lk_host_switch(&self->context, worker->home, worker, false), self);
    thread->pins += (uint32_t)(pins > 0);
    lk_sched_leave(thread);
}

/* Whoever we spin for may be lower than us, and would never run if we only yielded. So we sleep,
 * and for longer the more of us there are, or together we would still take all the time. */
void lk_sched_stand_aside(struct lk_thread *thread)
{
    enum { SLEEP_EACH_NS = 100000 };
    struct lk_fiber_state *self = thread->fiber;
    lk_sched_yield(thread);
    if (!lk_has_priorities() || !lk_ready_has_lower(lk_fiber_priority(self)))
        return;
    int64_t sleepers = lk_fetch_add(&lk_sched.standing_aside, 1, LK_RELAXED) + 1;
    uint32_t word = 0;
    struct lk_timer timer = {
        .deadline = lk_port_now() + sleepers * SLEEP_EACH_NS, .word = &word, .fiber = self};
    if (lk_can_switch(lk_this_thread())) {
        lk_timer_start(&timer);
        lk_sched_sleep(lk_this_thread(), &word);
        lk_timer_stop(&timer);
    } else {
        lk_port_block(&word, 0, timer.deadline);
    }
    lk_fetch_sub(&lk_sched.standing_aside, 1, LK_RELAXED);
}

struct lk_fiber_state *lk_sched_exit(void)
{
    if (LK_UNLIKELY(lk_this_thread()->level))
        lk_splx_unchecked(0);
    struct lk_thread *thread = lk_this_thread();
    struct lk_worker *worker = lk_sched_enter(thread);
    struct lk_fiber_state *next = lk_ready_take(worker, LK_PRIORITY_MIN);
    if (!LK_ON_OS || !next || !lk_host_pass_stack(thread->fiber, next, worker)) {
        switch_to(worker, thread->fiber, next, LK_THEN_END);
        __builtin_unreachable();
    }
    lk_slice_begin(thread->fiber);
    worker->previous = thread->fiber;
    worker->sequel = LK_THEN_END;
    return next;
}

/* All that it calls is inside the scheduler, where a further call of this returns at once. So it
 * takes no more stack however often a higher fiber is readied as we resume. */
void lk_sched_attend(void)
{
    struct lk_thread *thread = lk_this_thread();
    if (lk_port_in_handler()) {
        lk_port_attend_later();
        return;
    }
    while ((thread->outranked | thread->trapped) && !thread->busy && !thread->level) {
        bool trapped = thread->trapped;
        thread->outranked = thread->trapped = false;
        if (!thread->fiber)
            return;
        if (trapped || lk_is_pinned(thread)) {
            lk_host_preempt_self(false);
        } else {
            thread = give_way(thread, lk_sched_enter(thread), LK_THEN_FIRST);
            lk_sched_step_out(thread);
        }
    }
}

void lk_sched_ready_from_inside(struct lk_worker *worker, struct lk_fiber_state *fiber)
{
    ready_here(lk_this_thread(), worker, fiber, false);
}

void lk_sched_ready(struct lk_fiber_state *fiber)
{
    struct lk_thread *thread = lk_this_thread();
    if (LK_ALONE || LK_UNLIKELY(!thread->fiber || thread->busy >= LK_IN_SCHEDULER)) {
        lk_ready_post(fiber);
        if (LK_ALONE && !thread->busy)
            lk_sched_attend();
        return;
    }
    thread->busy += LK_IN_SCHEDULER;
    __asm__ __volatile__("" ::: "memory");
    /* We may hold a guard, and so cannot wait for a worker. Nor can we wait for a list's lock while
     * we hold a spin lock, for which a handler that has interrupted that list's holder may be
     * waiting. */
    if (LK_LIKELY(!lk_load(&thread->worker_in_doubt, LK_RELAXED) && !thread->spin_locks)) {
        ready_here(thread, lk_worker_of(thread), fiber, false);
    } else {
        if (lk_fiber_priority(fiber) > lk_fiber_priority(thread->fiber))
            thread->outranked = true;
        lk_ready_post(fiber);
    }
    lk_sched_leave(thread);
}

bool lk_sched_should_preempt(struct lk_worker *worker, bool slice_is_over)
{
    lk_ready_collect(worker);
    return lk_ready_top(worker) >= lk_fiber_priority(lk_this_thread()->fiber) + !slice_is_over;
}

struct lk_fiber_state *lk_worker_run(void)
{
    for (struct lk_worker *worker = lk_this_thread()->worker;;) {
        struct lk_fiber_state *next =
            LK_TIME_SHARED && worker->chosen ? worker->chosen : lk_sched_find_work(worker);
        worker->chosen = NULL;
        if (!next || (LK_TIME_SHARED && next->pinned_to))
            return next;
        worker->sequel = LK_THEN_NOTHING;
        worker = lk_host_switch(worker->home, &next->context, worker, false);
        arrive(worker, NULL);
    }
}

const char *lk_fiber_name(const struct lk_fiber_state *fiber)
{
    return fiber->name;
}
