#include "wait/line.h"
#include "wait/donation.h"

void lk_line_waiter_init(struct lk_line_waiter *waiter, void *object, enum lk_queue_kind kind)
{
    *waiter = (struct lk_line_waiter){.entry = lk_waiter_for(object, kind, &waiter->parker),
                                      .object = object};
    waiter->parker.entries[0] = &waiter->entry;
}

bool lk_line_leave(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, bool taken)
{
    bool wakes = false;
    struct lk_queue queue = lk_queue_lock_for(&waiter->entry);
    if (lk_queue_holds(&queue, &waiter->entry)) {
        bool was_first = lk_queue_first(&queue) == &waiter->entry;
        lk_queue_remove(&queue, &waiter->entry);
        struct lk_line_waiter *next = lk_line_waiter_of(lk_queue_first(&queue));
        wakes = was_first ? rules->pass_on(waiter, next, taken) : waiter->has_competed;
    } else {
        taken = true;
    }
    lk_queue_unlock_waking_first(&queue, wakes);
    return taken;
}

static int leave(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, bool taken,
                 lk_time deadline)
{
    return lk_line_leave(waiter, rules, taken) ? 0 : lk_limit_error(deadline);
}

/* True once we have the object, and false once it is marked or the deadline has passed. */
static bool take_or_mark(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                         lk_time deadline)
{
    waiter->has_competed = true;
    while (!rules->take(waiter)) {
        if (lk_limit_reached(deadline) || rules->mark(waiter))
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
            return leave(waiter, rules, true, deadline);
        if (lk_limit_reached(deadline))
            return leave(waiter, rules, false, deadline);
        if (rules->before_sleep)
            rules->before_sleep(waiter, deadline);
        events = lk_park(&waiter->parker, deadline);
        if (!events)
            return leave(waiter, rules, false, deadline);
    }
}

int lk_line_wait(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, lk_time deadline)
{
    waiter->due = lk_port_now() + LK_PATIENCE_NS;
    lk_priority_follow(&waiter->parker);
    struct lk_queue queue = lk_queue_lock_for(&waiter->entry);
    bool first = lk_queue_push(&queue, &waiter->entry);
    lk_queue_unlock(&queue);
    int result = first && take_or_mark(waiter, rules, deadline)
                     ? leave(waiter, rules, true, deadline)
                     : wait_for_turn(waiter, rules, 0, deadline);
    lk_priority_follow(NULL);
    return result;
}

int lk_line_resume(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                   uint32_t events)
{
    return wait_for_turn(waiter, rules, events, LK_FOREVER);
}
