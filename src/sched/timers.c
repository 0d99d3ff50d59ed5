/* Fibers' deadlines, in a randomised meldable heap (Gambin and Malinowski, 1998) for each
 * worker. Every operation is one short walk, with none of the occasional long ones of an
 * amortised heap, because on bare metal the guard masks interrupts. */
#include "base/hash.h"
#include "sched/ready.h"

enum { RECENT = sizeof lk_sched.workers->recent_timers / sizeof(struct lk_timer *) };

static bool is_before(const struct lk_timer *a, const struct lk_timer *b)
{
    return a->deadline != b->deadline ? a->deadline < b->deadline : a->priority > b->priority;
}

/* Melds two heaps into the place that `link` points at. */
static void meld(struct lk_worker *keeper, struct lk_timer **link, struct lk_timer *a,
                 struct lk_timer *b)
{
    for (uint64_t turns = lk_hash(++keeper->melds); a || b; turns <<= 1) {
        bool b_first = !a || (b && is_before(b, a));
        struct lk_timer *first = *link = b_first ? b : a;
        first->link = link;
        b = b_first ? a : b;
        if (!b)
            return;
        link = &first->children[turns >> 63];
        a = *link;
    }
    *link = NULL;
}

static void remove_timer(struct lk_timer *timer)
{
    meld(timer->keeper, timer->link, timer->children[0], timer->children[1]);
    timer->link = NULL;
    for (size_t i = 0; i < RECENT; i++) {
        if (timer->keeper->recent_timers[i] == timer)
            timer->keeper->recent_timers[i] = NULL;
    }
}

/* Deadlines mostly come in a few rising runs. One that extends a run hangs under the last of it. */
static void add_timer(struct lk_worker *keeper, struct lk_timer *timer)
{
    struct lk_timer **recent = keeper->recent_timers;
    struct lk_timer **best = NULL;
    struct lk_timer **spare = &recent[keeper->melds % RECENT];
    for (size_t i = 0; i < RECENT; i++) {
        if (!recent[i])
            spare = &recent[i];
        else if (!is_before(timer, recent[i]) && (!best || is_before(*best, recent[i])))
            best = &recent[i];
    }
    struct lk_timer **link =
        best ? &(*best)->children[(*best)->children[0] != NULL] : &keeper->timers;
    meld(keeper, link, *link, timer);
    *(best ? best : spare) = timer;
}

/* Any worker would do, so it does not matter that the caller may have lost its own. */
void lk_timer_start(struct lk_timer *timer)
{
    struct lk_worker *keeper = timer->keeper = lk_worker_of(lk_this_thread());
    timer->priority = lk_fiber_priority(timer->fiber);
    lk_guard_lock(&keeper->timer_guard);
    if (!keeper->is_timing)
        lk_set_put(&lk_sched.timing, keeper, keeper->is_timing = true);
    add_timer(keeper, timer);
    if (keeper->timers == timer)
        lk_host_timer_set(timer->deadline);
    lk_guard_unlock(&keeper->timer_guard);
}

void lk_timer_stop(struct lk_timer *timer)
{
    struct lk_guard *guard = &timer->keeper->timer_guard;
    lk_guard_lock(guard);
    if (timer->link)
        remove_timer(timer);
    lk_guard_unlock(guard);
}

/* Under an operating system the fibers are posted in batches, or workers would spin between them.
 */
enum { MOST_IN_BATCH = LK_ON_OS ? 256 : 1 };

struct batch {
    struct lk_fiber_state *newest; /* linked by `next` */
    struct lk_fiber_state *oldest;
    uint32_t count;
    int top;
};

static void post(struct batch *batch)
{
    if (MOST_IN_BATCH > 1 && batch->count > 1)
        lk_ready_post_all(batch->newest, batch->oldest, batch->top);
    else if (batch->count)
        lk_sched_ready(batch->newest);
    batch->count = 0;
}

static void gather(struct batch *batch, struct lk_fiber_state *fiber, int priority)
{
    if (!batch->count++)
        *batch = (struct batch){NULL, fiber, 1, priority};
    fiber->next = batch->newest;
    batch->newest = fiber;
    batch->top = priority > batch->top ? priority : batch->top;
}

static lk_time fire_those_of(struct lk_worker *keeper, lk_time now, struct batch *batch,
                             uint32_t *fired)
{
    for (;; ++*fired) {
        struct lk_fiber_state *fiber = NULL;
        void (*action)(struct lk_fiber_state *) = NULL;
        lk_guard_lock(&keeper->timer_guard);
        struct lk_timer *timer = keeper->timers;
        lk_time next = timer ? timer->deadline : LK_FOREVER;
        if (!timer) {
            lk_set_put(&lk_sched.timing, keeper, keeper->is_timing = false);
        } else if (next <= now) {
            remove_timer(timer);
            fiber = timer->fiber;
            if (LK_ON_OS && keeper->timers)
                __builtin_prefetch(keeper->timers->word, 1);
            /* Pairs with the fiber's falling asleep, in lk_sched_arrive(). */
            if (lk_fetch_or(timer->word, LK_TIMED_OUT, LK_ACQUIRE) == LK_FIBER_ASLEEP)
                gather(batch, fiber, lk_fiber_priority(fiber));
            else
                action = timer->action;
        }
        lk_guard_unlock(&keeper->timer_guard);
        if (!fiber)
            return next;
        if (action)
            action(fiber);
        if (batch->count >= MOST_IN_BATCH &&
            !(LK_ON_OS && lk_has_priorities())) /* or lower ones would lead */
            post(batch);
    }
}

lk_time lk_timers_fire(lk_time now, uint32_t *fired)
{
    struct batch batch = {0};
    uint32_t count = 0;
    lk_time first = LK_FOREVER;
    LK_EACH_WORKER (keeper, timing, LK_SURE_MEMBERS) {
        lk_time next = fire_those_of(keeper, now, &batch, &count);
        first = next < first ? next : first;
    }
    post(&batch);
    if (fired)
        *fired += count;
    return first;
}
