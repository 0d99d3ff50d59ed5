/* Fibers' deadlines, in a pairing heap whose nodes are on their stacks. */
#include "sched/sched.h"

/* Both are roots. */
static struct lk_timer *meld(struct lk_timer *a, struct lk_timer *b)
{
    if (!a || !b)
        return a ? a : b;
    struct lk_timer *parent = b->deadline < a->deadline ? b : a;
    struct lk_timer *child = parent == a ? b : a;
    child->sibling = parent->child;
    child->before = parent;
    if (parent->child)
        parent->child->before = child;
    parent->child = child;
    return parent;
}

static struct lk_timer *detach_first(struct lk_timer **list)
{
    struct lk_timer *first = *list;
    if (first) {
        *list = first->sibling;
        first->sibling = first->before = NULL;
    }
    return first;
}

/* In pairs from the left, and then those from the right. */
static struct lk_timer *meld_siblings(struct lk_timer *list)
{
    struct lk_timer *pairs = NULL;
    while (list) {
        struct lk_timer *first = detach_first(&list);
        struct lk_timer *pair = meld(first, detach_first(&list));
        pair->sibling = pairs;
        pairs = pair;
    }
    struct lk_timer *root = NULL;
    while (pairs)
        root = meld(detach_first(&pairs), root);
    return root;
}

static void remove_timer(struct lk_timer *timer)
{
    if (timer == lk_sched.timers) {
        lk_sched.timers = NULL;
    } else {
        struct lk_timer *before = timer->before;
        *(before->child == timer ? &before->child : &before->sibling) = timer->sibling;
        if (timer->sibling)
            timer->sibling->before = before;
    }
    lk_sched.timers = meld(lk_sched.timers, meld_siblings(timer->child));
    timer->before = NULL;
}

void lk_timer_start(struct lk_timer *timer)
{
    lk_guard_lock(&lk_sched.timer_guard);
    lk_sched.timers = meld(lk_sched.timers, timer);
    if (lk_sched.timers == timer)
        lk_port_timer_set(timer->deadline);
    lk_guard_unlock(&lk_sched.timer_guard);
}

void lk_timer_stop(struct lk_timer *timer)
{
    lk_guard_lock(&lk_sched.timer_guard);
    if (timer->before || timer == lk_sched.timers)
        remove_timer(timer);
    lk_guard_unlock(&lk_sched.timer_guard);
}

lk_time lk_timers_fire(lk_time now)
{
    for (;;) {
        struct lk_fiber_state *sleeper = NULL;
        lk_guard_lock(&lk_sched.timer_guard);
        struct lk_timer *timer = lk_sched.timers;
        lk_time next = timer ? timer->deadline : LK_FOREVER;
        if (next <= now) {
            remove_timer(timer);
            /* Pairs with the fiber's falling asleep, in lk_sched_arrive(). */
            if (lk_fetch_or(timer->word, LK_TIMED_OUT, LK_ACQUIRE) == LK_FIBER_ASLEEP)
                sleeper = timer->fiber;
        }
        lk_guard_unlock(&lk_sched.timer_guard);
        if (next > now)
            return next;
        if (sleeper)
            lk_sched_ready(sleeper);
    }
}
