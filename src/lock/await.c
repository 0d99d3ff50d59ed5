/* Waiting on a predicate. Awaiters are in a queue of their own, which only the mutex's owner
 * changes, so the owner can walk it and call predicates without holding a guard. */
#include "lock/mutex.h"

struct awaiter {
    struct lk_await_entry listed;
    struct lk_mutex_waiter waiter;
    bool (*ready)(void *);
    void *arg;
    uint32_t claimed; /* atomic: by whoever requeues it, an owner or itself at its deadline */
};

static bool claim(struct awaiter *awaiter)
{
    /* Pairs with the store in wait_once(), for a claimer that does not hold the mutex. */
    return !lk_load(&awaiter->claimed, LK_RELAXED) && !lk_swap(&awaiter->claimed, true, LK_ACQUIRE);
}

/* In place of one that is absent. Whichever this is, it will test the others. */
static void wake_any(const void *mutex)
{
    struct lk_queue queue;
    bool delivered = !LK_TIME_SHARED;
    while (!delivered && lk_relay_lock(mutex, LK_QUEUE_AWAIT, &queue)) {
        struct lk_waiter *entry = lk_queue_first(&queue);
        while (entry && !claim((struct awaiter *)entry))
            entry = entry->next;
        lk_queue_unlock(&queue);
        delivered = !entry || lk_mutex_wake_loose(&((struct awaiter *)entry)->waiter);
    }
}

/* One is enough, since it will take the mutex and test the others when it releases. But a thread
 * that is not known to be prompt gets another behind it. */
static void requeue_first_ready(struct lk_waiter *entry, const struct lk_task *task)
{
    for (bool is_second = false; entry; entry = entry->next) {
        struct awaiter *awaiter = (struct awaiter *)entry;
        if (lk_load(&awaiter->claimed, LK_RELAXED) || !awaiter->ready(awaiter->arg) ||
            !claim(awaiter))
            continue;
        const struct lk_line_waiter *line = &awaiter->waiter.line;
        bool is_enough = is_second || line->is_fiber || line->is_prompt;
        lk_mutex_requeue_for_release(&awaiter->waiter, task,
                                     (struct lk_relay){wake_any, line->object});
        if (is_enough)
            return;
        is_second = true;
    }
}

/* Gives up the mutex, and takes it back once the predicate has been true or the deadline passes. */
static void wait_once(struct awaiter *self, lk_mutex *mutex, struct lk_task *task, lk_time deadline)
{
    lk_await_requeue_ready(mutex, task); /* passes over us, since we are claimed */

    /* One that newcomers have robbed keeps its due time, and the mutex is then reserved for it. */
    lk_time due = self->waiter.line.due;
    lk_mutex_waiter_init(&self->waiter, mutex, task);
    self->waiter.line.due = due;
    lk_priority_follow(&self->waiter.line.parker);
    lk_store(&self->claimed, false, LK_RELEASE);
    lk_mutex_release(mutex, task);

    lk_mutex_expect_requeue(&self->waiter, deadline);
    uint32_t events = lk_park(&self->waiter.line.parker, deadline);
    if (!events && claim(self))
        lk_mutex_requeue(&self->waiter, task, false);
    lk_mutex_reacquire(&self->waiter, events);
}

static int await(lk_mutex *mutex, bool (*ready)(void *), void *arg, lk_time deadline)
{
    struct lk_task *task = lk_current();
    if (!lk_mutex_check_held(mutex, task, "awaits a predicate under"))
        return EPERM;
    if (ready(arg))
        return 0;

    struct awaiter self = {
        .listed = {lk_waiter_for(mutex, LK_QUEUE_AWAIT, NULL), requeue_first_ready},
        .ready = ready,
        .arg = arg,
        .claimed = true};
    /* This place cannot follow a change of priority, and the release ends the likeliest donation.
     */
    self.listed.entry.priority = lk_base_priority();
    struct lk_queue queue = lk_queue_lock_for(&self.listed.entry);
    lk_queue_push(&queue, &self.listed.entry);
    lk_queue_unlock(&queue);
    lk_fetch_or(&mutex->word, LK_MUTEX_AWAITED, LK_RELAXED);

    bool is_ready = false;
    while (!is_ready && !lk_limit_reached(deadline)) {
        wait_once(&self, mutex, task, deadline);
        is_ready = ready(arg);
    }

    queue = lk_queue_lock_for(&self.listed.entry);
    lk_queue_remove(&queue, &self.listed.entry);
    bool last = !lk_queue_first(&queue);
    lk_queue_unlock(&queue);
    if (last)
        lk_await_unmark(mutex);
    return is_ready ? 0 : lk_limit_error(deadline);
}

int lk_mutex_await_until(lk_mutex *mutex, bool (*ready)(void *), void *arg, lk_time deadline)
{
    return await(mutex, ready, arg, lk_limit(deadline));
}

void lk_mutex_await(lk_mutex *mutex, bool (*ready)(void *), void *arg)
{
    await(mutex, ready, arg, LK_FOREVER);
}
