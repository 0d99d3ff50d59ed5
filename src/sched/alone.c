/* The ready lists and the idle loop for one processor; see alone.h. */
#include "sched/ready.h"

enum { IN_RUN = 1, ONE_SPAWN = 2 };

LK_TINY void link(struct lk_worker *worker, struct lk_fiber_state *fiber, bool first)
{
    int level = lk_fiber_priority(fiber) - LK_PRIORITY_MIN;
    struct lk_fiber_state *head = worker->lists[level];
    fiber->listed_at = level + 1;
    if (head) {
        lk_fiber_link_before(head, fiber);
    } else {
        fiber->next = fiber->prev = fiber;
        worker->ready_count++; /* here, of lists */
        if (level > worker->top)
            worker->top = level;
    }
    if (!head || first)
        worker->lists[level] = fiber;
}

LK_TINY void unlink(struct lk_worker *worker, struct lk_fiber_state *fiber, int level)
{
    fiber->listed_at = 0;
    if (fiber->next != fiber) {
        fiber->prev->next = fiber->next;
        fiber->next->prev = fiber->prev;
        if (worker->lists[level] == fiber)
            worker->lists[level] = fiber->next;
        return;
    }
    worker->lists[level] = NULL;
    int top = --worker->ready_count ? worker->top : -1;
    while (top >= 0 && !worker->lists[top])
        top--;
    worker->top = top;
}

void lk_ready_push(struct lk_worker *worker, struct lk_fiber_state *fiber, bool first)
{
    uintptr_t was = lk_mask();
    link(worker, fiber, first);
    lk_unmask(was);
}

struct lk_fiber_state *lk_ready_take(struct lk_worker *worker, int least)
{
    struct lk_fiber_state *fiber = NULL;
    uintptr_t was = lk_mask();
    if (worker->top >= least - LK_PRIORITY_MIN)
        unlink(worker, fiber = worker->lists[worker->top], worker->top);
    lk_unmask(was);
    return fiber;
}

/* The scheduler may have chosen the next fiber already, which must then look again. */
void lk_ready_post(struct lk_fiber_state *fiber)
{
    struct lk_thread *thread = lk_this_thread();
    uintptr_t was = lk_mask();
    link(lk_sched.workers, fiber, false);
    lk_sched.workers->asleep = false;
    if (thread->busy >= LK_IN_SCHEDULER || !thread->fiber ||
        lk_fiber_priority(fiber) > lk_fiber_priority(thread->fiber))
        thread->outranked = true;
    lk_unmask(was);
}

/* No other processor can resume the caller, so its sequel is done before it is off its stack. */
void lk_ready_switch(enum lk_sequel sequel)
{
    struct lk_thread *thread = lk_this_thread();
    struct lk_worker *worker = lk_sched.workers;
    uintptr_t was = lk_mask();
    struct lk_fiber_state *self = thread->fiber;
    struct lk_fiber_state *next = NULL;
    int top = worker->top;
    if (sequel == LK_THEN_SLEEP
            ? *worker->sleep_word
            : top < lk_fiber_priority(self) - LK_PRIORITY_MIN + (sequel == LK_THEN_FIRST)) {
        lk_unmask(was);
        return;
    }
    if (sequel == LK_THEN_SLEEP)
        *worker->sleep_word = LK_FIBER_ASLEEP;
    else
        link(worker, self, sequel == LK_THEN_FIRST);
    if (top >= 0)
        unlink(worker, next = worker->lists[top], top);
    if (sequel != LK_THEN_FIRST)
        self->slice_used = 0;
    thread->fiber = next; /* so that a new priority moves the caller in the lists */
    worker->sequel = LK_THEN_NOTHING;
    lk_unmask(was);
    lk_host_switch(&self->context, next ? &next->context : worker->home, worker, false);
    if (LK_UNLIKELY(thread->fiber != self)) /* resumed by the idle loop, or as a fiber ended */
        lk_sched_resume(worker, self);
    else
        lk_task_become(thread, &self->task);
}

void lk_ready_priority_changed(struct lk_fiber_state *fiber)
{
    struct lk_worker *worker = lk_sched.workers;
    uintptr_t was = lk_mask();
    if (fiber->listed_at) {
        unlink(worker, fiber, fiber->listed_at - 1);
        lk_ready_push(worker, fiber, false);
    }
    lk_this_thread()->outranked = true; /* perhaps */
    lk_unmask(was);
}

bool lk_ready_has_lower(int priority)
{
    for (int level = 0; level < priority - LK_PRIORITY_MIN; level++) {
        if (lk_load(&lk_sched.workers->lists[level], LK_RELAXED))
            return true;
    }
    return false;
}

/* A run ends with its lists empty. */
void lk_sched_prepare(uint32_t workers)
{
    lk_sched.worker_count = workers;
    lk_sched.workers->spawned = lk_sched.workers->ended = 0;
    lk_sched.workers->top = -1;
}

void lk_sched_open(void)
{
    lk_store(&lk_sched.outside_spawns, IN_RUN + ONE_SPAWN, LK_RELEASE);
}

/* Only a handler that has interrupted the idle loop is outside a fiber during a run. */
bool lk_sched_admit(void)
{
    if (!lk_load(&lk_sched.outside_spawns, LK_RELAXED))
        return false;
    lk_fetch_add(&lk_sched.outside_spawns, ONE_SPAWN, LK_RELAXED);
    return true;
}

void lk_sched_unadmit(void)
{
    lk_fetch_sub(&lk_sched.outside_spawns, ONE_SPAWN, LK_RELAXED);
}

struct lk_fiber_state *lk_sched_find_work(struct lk_worker *worker)
{
    for (;;) {
        lk_store(&worker->asleep, true, LK_SEQ_CST);
        struct lk_fiber_state *fiber = lk_ready_take(worker, LK_PRIORITY_MIN);
        uintptr_t done = (worker->ended - worker->spawned) * ONE_SPAWN + IN_RUN;
        if (fiber || lk_cas(&lk_sched.outside_spawns, &done, 0, LK_SEQ_CST))
            return fiber;
        lk_host_idle(worker);
        lk_host_worker_busy();
    }
}
