#include "wait/line.h"

void lk_line_waiter_init(struct lk_line_waiter *waiter, void *object, enum lk_queue_kind kind)
{
    *waiter = (struct lk_line_waiter){.entry = lk_waiter_for(object, kind, &waiter->parker),
                                      .object = object};
}

/* The guard decides the race between a grant and a deadline. */
static int leave(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, bool taken)
{
    struct lk_wakeup wakeup = {0};
    struct lk_queue queue = lk_queue_lock_for(&waiter->entry);
    if (lk_queue_holds(&queue, &waiter->entry)) {
        bool was_first = lk_queue_first(&queue) == &waiter->entry;
        lk_queue_remove(&queue, &waiter->entry);
        struct lk_waiter *next = lk_queue_first(&queue);
        if (was_first && rules->pass_on(waiter, lk_line_waiter_of(next), taken) && next)
            wakeup = lk_notify(next->parker, LK_CALLED);
    } else {
        taken = true;
    }
    lk_queue_unlock(&queue);
    lk_wake(wakeup);
    return taken ? 0 : ETIMEDOUT;
}

/* True once we have the object, and false once it is marked or the deadline has passed. */
static bool take_or_mark(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                         lk_time deadline)
{
    while (!rules->take(waiter)) {
        if ((deadline != LK_FOREVER && lk_port_now() >= deadline) || rules->mark(waiter))
            return false;
    }
    return true;
}

static bool spin(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, lk_time deadline)
{
    struct lk_backoff backoff = lk_backoff_start(rules->plan(waiter), deadline);
    do {
        if (rules->take(waiter))
            return true;
    } while (lk_backoff_pause(&backoff));
    return false;
}

static int wait_for_turn(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                         uint32_t events, lk_time deadline)
{
    for (;;) {
        if (events & LK_GRANTED)
            return 0;
        if (events && (spin(waiter, rules, deadline) || take_or_mark(waiter, rules, deadline)))
            return leave(waiter, rules, true);
        if (deadline != LK_FOREVER && lk_port_now() >= deadline)
            return leave(waiter, rules, false);
        if (rules->before_sleep)
            rules->before_sleep(waiter);
        events = lk_park(&waiter->parker, deadline);
    }
}

int lk_line_wait(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, lk_time deadline)
{
    waiter->due = lk_port_now() + LK_PATIENCE_NS;
    struct lk_queue queue = lk_queue_lock_for(&waiter->entry);
    bool first = lk_queue_push(&queue, &waiter->entry);
    lk_queue_unlock(&queue);
    if (first && take_or_mark(waiter, rules, deadline))
        return leave(waiter, rules, true);
    return wait_for_turn(waiter, rules, 0, deadline);
}

int lk_line_resume(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                   uint32_t events)
{
    return wait_for_turn(waiter, rules, events, LK_FOREVER);
}
