#include "sched/ready.h"
#include "base/backoff.h"

void lk_ready_wait_for_lock(struct lk_worker *worker)
{
    static const struct lk_spin_plan plan = {.first_gap = 50, .last_gap = 400, .budget = 10000};
    struct lk_backoff backoff = lk_backoff_start(&plan, LK_FOREVER);
    while (lk_load(&worker->lock, LK_RELAXED) || lk_swap(&worker->lock, 1, LK_ACQUIRE)) {
        if (!lk_backoff_pause(&backoff))
            lk_port_yield();
    }
}

void lk_ready_outrank(int priority)
{
    LK_EACH_WORKER (any, awake, LK_MEMBERS) {
        const struct lk_fiber_state *running = lk_load(&any->running, LK_ACQUIRE);
        if (running && lk_fiber_priority(running) < priority) {
            lk_host_request_preemption();
            return;
        }
    }
}

static void raise_inbox_priority(int priority)
{
    int seen = lk_load(&lk_sched.inbox_priority, LK_RELAXED);
    while (seen < priority && !lk_cas(&lk_sched.inbox_priority, &seen, priority, LK_RELAXED)) {
    }
}

/* The fiber may run, and the whole run end, as soon as it is in the inbox. */
void lk_ready_post_all(struct lk_fiber_state *newest, struct lk_fiber_state *oldest, int priority)
{
    lk_busy_begin();
    lk_fetch_add(&lk_sched.outsiders, 1, LK_RELAXED);
    struct lk_fiber_state *head = lk_load(&lk_sched.inbox, LK_RELAXED);
    do
        oldest->next = head;
    while (!lk_cas(&lk_sched.inbox, &head, newest, LK_ACQ_REL)); /* see idle.c */
    raise_inbox_priority(priority);
    lk_sched_announce_work();
    if (lk_has_priorities())
        lk_ready_outrank(priority);
    lk_fetch_sub(&lk_sched.outsiders, 1, LK_RELEASE);
    lk_busy_end();
}

void lk_ready_post(struct lk_fiber_state *fiber)
{
    lk_ready_post_all(fiber, fiber, lk_fiber_priority(fiber));
}

void lk_ready_priority_changed(struct lk_fiber_state *fiber)
{
    /* Pairs with the swap in relist_changed(), which then sees the new priority. */
    if (!lk_swap(&fiber->is_changed, true, LK_ACQ_REL)) {
        struct lk_fiber_state *head = lk_load(&lk_sched.changed, LK_RELAXED);
        do
            fiber->next_changed = head;
        while (!lk_cas(&lk_sched.changed, &head, fiber, LK_RELEASE));
    }
    raise_inbox_priority(lk_fiber_priority(fiber));
}

void lk_ready_offer(struct lk_worker *any, uint64_t level)
{
    if (!any->is_offering)
        lk_set_put(&lk_sched.offering, any, any->is_offering = true);
    if (~lk_load(&lk_sched.offered_levels, LK_RELAXED) & level)
        lk_fetch_or(&lk_sched.offered_levels, level, LK_RELAXED);
}

bool lk_ready_still_offers(struct lk_worker *any)
{
    bool offers = lk_ready_top(any) != LK_NO_PRIORITY;
    if (!offers && any->is_offering)
        lk_set_put(&lk_sched.offering, any, any->is_offering = false);
    return offers;
}

/* Whoever lists the fiber after we have had that lock sees the new priority. */
static void relist(struct lk_fiber_state *fiber)
{
    LK_EACH_WORKER (any, offering, LK_SURE_MEMBERS) {
        lk_ready_lock(any);
        if (lk_load(&fiber->listed_in, LK_RELAXED) == any &&
            fiber->listed_at != lk_fiber_priority(fiber) - LK_PRIORITY_MIN) {
            lk_ready_unlink(any, fiber);
            lk_ready_link(any, fiber, false);
        }
        lk_ready_unlock(any);
    }
}

static void relist_changed(void)
{
    for (struct lk_fiber_state *list = lk_swap(&lk_sched.changed, NULL, LK_ACQUIRE); list;) {
        struct lk_fiber_state *fiber = list;
        list = fiber->next_changed;
        lk_swap(&fiber->is_changed, false, LK_ACQ_REL);
        relist(fiber);
    }
}

/* Takes a stack, linked by `next` with the newest on top. */
static void push_all(struct lk_worker *worker, struct lk_fiber_state *stack)
{
    struct lk_fiber_state *oldest = NULL;
    while (stack) {
        struct lk_fiber_state *fiber = stack;
        stack = fiber->next;
        fiber->next = oldest;
        oldest = fiber;
    }
    lk_ready_lock(worker);
    while (oldest) {
        struct lk_fiber_state *fiber = oldest;
        oldest = fiber->next;
        lk_ready_link(worker, fiber, fiber->goes_first);
        fiber->goes_first = false;
    }
    lk_ready_unlock(worker);
}

bool lk_ready_steal(struct lk_worker *worker, struct lk_worker *victim, uint32_t most)
{
    struct lk_fiber_state *stack = NULL;
    lk_ready_lock(victim);
    int top = lk_ready_top(victim);
    uint32_t half = (lk_load(&victim->ready_count, LK_RELAXED) + 1) / 2;
    for (uint32_t left = half < most ? half : most; left && lk_ready_top(victim) == top; left--) {
        struct lk_fiber_state *fiber = victim->lists[top - LK_PRIORITY_MIN];
        if (fiber->tree && most > 1) { /* see children_first.c */
            fiber = fiber->prev;
            fiber->goes_first = true;
        }
        lk_ready_unlink(victim, fiber);
        fiber->next = stack;
        stack = fiber;
    }
    lk_ready_unlock(victim);
    if (stack)
        push_all(worker, stack);
    return stack != NULL;
}

/* A switch looks at other workers only while a level above its own is marked, and takes away the
 * marks that it finds to be stale. It unmarks first and then takes each lock, under which lists are
 * marked.
 */
static struct lk_worker *find_higher(struct lk_worker *worker)
{
    uint64_t own = lk_load(&worker->levels, LK_RELAXED);
    uint64_t above = own ? ~(UINT64_MAX >> __builtin_clzll(own)) : UINT64_MAX;
    if (!(lk_load(&lk_sched.offered_levels, LK_RELAXED) & above))
        return NULL;
    lk_fetch_and(&lk_sched.offered_levels, ~above, LK_RELAXED);
    struct lk_worker *best = NULL;
    int best_top = lk_ready_top(worker);
    LK_EACH_WORKER (any, offering, LK_SURE_MEMBERS) {
        lk_ready_lock(any);
        if (lk_ready_still_offers(any) && lk_ready_top(any) > best_top) {
            best = any;
            best_top = lk_ready_top(any);
        }
        uint64_t levels = lk_load(&any->levels, LK_RELAXED) & above;
        if (levels)
            lk_ready_offer(any, levels);
        lk_ready_unlock(any);
    }
    return best;
}

void lk_ready_collect_slowly(struct lk_worker *worker)
{
    bool moved = false;
    bool hinted = lk_load(&lk_sched.inbox_priority, LK_RELAXED) != LK_NO_PRIORITY;
    if (hinted)
        lk_store(&lk_sched.inbox_priority, LK_NO_PRIORITY, LK_RELAXED);
    /* Whoever posts after the swap sees that the hint is gone, and raises it again. */
    if (hinted || lk_load(&lk_sched.inbox, LK_RELAXED)) {
        push_all(worker, lk_swap(&lk_sched.inbox, NULL, LK_ACQ_REL));
        moved = true;
    }
    if (lk_load(&lk_sched.changed, LK_RELAXED))
        relist_changed();

    struct lk_worker *best =
        lk_has_priorities() && lk_sched.worker_count > 1 ? find_higher(worker) : NULL;
    if (best && lk_ready_steal(worker, best, 1))
        moved = true;
    if (moved) /* they were in no list when a worker that is falling asleep may have looked */
        lk_sched_announce_work();
}

static struct lk_fiber_state *take_pinned_at(struct lk_worker *any, int priority)
{
    lk_ready_lock(any);
    struct lk_fiber_state *head = any->lists[priority - LK_PRIORITY_MIN];
    struct lk_fiber_state *fiber = head;
    while (fiber && !fiber->pinned_to)
        fiber = fiber->next == head ? NULL : fiber->next;
    if (fiber)
        lk_ready_unlink(any, fiber);
    lk_ready_unlock(any);
    return fiber;
}

struct lk_fiber_state *lk_ready_take_pinned(struct lk_worker *worker, int least)
{
    lk_ready_collect(worker);
    for (int priority = lk_ready_top_anywhere(); priority >= least; priority--) {
        LK_EACH_WORKER (any, offering, LK_MEMBERS) {
            struct lk_fiber_state *fiber = take_pinned_at(any, priority);
            if (fiber)
                return fiber;
        }
    }
    return NULL;
}

int lk_ready_top_anywhere(void)
{
    int best = lk_load(&lk_sched.inbox_priority, LK_RELAXED);
    LK_EACH_WORKER (any, offering, LK_MEMBERS) {
        int top = lk_ready_top(any);
        best = top > best ? top : best;
    }
    return best;
}

bool lk_ready_has_lower(int priority)
{
    uint64_t lower = (UINT64_C(1) << (priority - LK_PRIORITY_MIN)) - 1;
    LK_EACH_WORKER (any, offering, LK_MEMBERS) {
        if (lk_load(&any->levels, LK_RELAXED) & lower)
            return true;
    }
    return false;
}
