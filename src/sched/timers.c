/* Fibers' deadlines, in a randomised meldable heap (Gambin and Malinowski, 1998) whose nodes are on
 * their stacks. Every operation is one short walk, with none of the occasional long ones of an
 * amortised heap, because on bare metal the guard masks interrupts. */
#include "base/hash.h"
#include "sched/sched.h"

static bool is_before(const struct lk_timer *a, const struct lk_timer *b)
{
    return a->deadline != b->deadline ? a->deadline < b->deadline : a->priority > b->priority;
}

/* Melds two heaps into the place that `link` points at. */
static void meld(struct lk_timer **link, struct lk_timer *a, struct lk_timer *b)
{
    for (uint64_t turns = lk_hash(++lk_sched.melds); a || b; turns <<= 1) {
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
    meld(timer->link, timer->children[0], timer->children[1]);
    timer->link = NULL;
}

void lk_timer_start(struct lk_timer *timer)
{
    timer->priority = lk_fiber_priority(timer->fiber);
    lk_guard_lock(&lk_sched.timer_guard);
    meld(&lk_sched.timers, lk_sched.timers, timer);
    if (lk_sched.timers == timer)
        lk_host_timer_set(timer->deadline);
    lk_guard_unlock(&lk_sched.timer_guard);
}

void lk_timer_stop(struct lk_timer *timer)
{
    lk_guard_lock(&lk_sched.timer_guard);
    if (timer->link)
        remove_timer(timer);
    lk_guard_unlock(&lk_sched.timer_guard);
}

lk_time lk_timers_fire(lk_time now)
{
    for (;;) {
        struct lk_fiber_state *fiber = NULL;
        void (*action)(struct lk_fiber_state *) = NULL;
        lk_guard_lock(&lk_sched.timer_guard);
        struct lk_timer *timer = lk_sched.timers;
        lk_time next = timer ? timer->deadline : LK_FOREVER;
        if (timer && next <= now) {
            remove_timer(timer);
            /* Pairs with the fiber's falling asleep, in lk_sched_arrive(). */
            bool sleeps = lk_fetch_or(timer->word, LK_TIMED_OUT, LK_ACQUIRE) == LK_FIBER_ASLEEP;
            action = sleeps ? lk_sched_ready : timer->action;
            fiber = timer->fiber;
        }
        lk_guard_unlock(&lk_sched.timer_guard);
        if (!timer || next > now)
            return next;
        if (action)
            action(fiber);
    }
}
