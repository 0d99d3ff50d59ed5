/* Sending a waiter back to the mutex that it gave up for a condition or a predicate. */
#include "lock/adaptive_spin.h"
#include "lock/mutex.h"

static bool holds(const lk_mutex *mutex, const struct lk_task *task, uint32_t *word)
{
    *word = lk_load(&mutex->word, LK_RELAXED);
    return (*word & LK_ID_MASK) == task->id;
}

/* A waiter that is moved in its sleep has no timer by which to find that the owner has ended. */
static void wake_last_requeued(void)
{
    lk_wake_first(lk_current()->requeued_under, LK_QUEUE_MUTEX);
}

static void wake_if_we_end(const lk_mutex *mutex)
{
    struct lk_task *task = lk_current();
    if (!task->requeued_under && !lk_this_thread()->fiber)
        lk_port_at_thread_exit(wake_last_requeued);
    task->requeued_under = mutex;
}

void lk_mutex_requeue(struct lk_mutex_waiter *waiter, const struct lk_task *task, bool more_follow)
{
    lk_mutex *mutex = waiter->line.object;
    uint32_t id = waiter->tag & LK_ID_MASK;
    uint32_t word;
    bool ours = holds(mutex, task, &word);
    waiter->line.active_at = lk_port_now();
    if (!waiter->line.due)
        waiter->line.due = waiter->line.active_at + LK_PATIENCE_NS;
    if (LK_ON_OS && ours)
        wake_if_we_end(mutex);
    lk_stall_block(&waiter->stall);

    struct lk_queue queue = lk_queue_lock_for(&waiter->line.entry);
    bool first = lk_queue_push(&queue, &waiter->line.entry);
    if (ours && !(word & LK_MUTEX_QUEUED)) /* an owner's own mark needs no fence */
        lk_fetch_or(&mutex->word, LK_MUTEX_QUEUED, LK_RELAXED);
    bool must_donate = first && lk_has_priorities();
    /* Behind a leader that is awake, the line may need a watcher. */
    bool must_look = first || (LK_TIME_SHARED && !more_follow &&
                               !lk_line_is_asleep(lk_line_waiter_of(lk_queue_first(&queue))));
    lk_queue_unlock_waking_some(&queue, must_donate || (!ours && must_look));

    /* It sleeps on, and the owner may already be blocked on a mutex that it holds. */
    if (LK_REPORTS && !first && !ours)
        lk_check_for_deadlock(id);
}

/* One that has only just begun to sleep, or whose time is just up, is absent only for a moment. */
static bool should_be_asleep(const struct lk_mutex_waiter *waiter)
{
    lk_time began = LK_TIME_SHARED ? lk_load(&waiter->began, LK_ACQUIRE) : 0;
    lk_time now = began ? lk_port_now() : 0;
    return began && now - began >= LK_GRACE_NS &&
           (now < waiter->deadline || now - waiter->deadline >= LK_GRACE_NS);
}

void lk_mutex_requeue_for_release(struct lk_mutex_waiter *waiter, const struct lk_task *task,
                                  struct lk_relay relay)
{
    if (should_be_asleep(waiter))
        waiter->line.relay = relay;
    lk_mutex_requeue(waiter, task, false);
}

bool lk_mutex_wake_loose(struct lk_mutex_waiter *waiter)
{
    bool is_expected = should_be_asleep(waiter);
    waiter->is_loose = true;
    struct lk_wakeup wakeup = lk_notify(&waiter->line.parker, LK_GRANTED);
    /* With no word to wake, it has an earlier event that it has not come for. */
    return (lk_wake(wakeup) && wakeup.word) || !is_expected;
}

/* In line it would wait for a leader that has been woken, which the kernel may leave for a whole
 * time slice beside an idle processor. That is better only for a sleeper, while we hold the mutex.
 */
bool lk_mutex_requeue_or_wake(struct lk_mutex_waiter *waiter, const struct lk_task *task,
                              struct lk_relay relay)
{
    uint32_t word;
    if (!LK_TIME_SHARED || waiter->line.is_fiber ||
        (lk_line_is_asleep(&waiter->line) && holds(waiter->line.object, task, &word))) {
        waiter->line.is_signalled = !waiter->line.is_fiber;
        lk_mutex_requeue_for_release(waiter, task, relay);
        return true;
    }
    return lk_mutex_wake_loose(waiter);
}

bool lk_mutex_expect_requeue(struct lk_mutex_waiter *waiter, lk_time deadline)
{
    lk_adaptive_waiting(lk_current());
    bool notified = lk_parker_spin(&waiter->line.parker, &lk_signal_plan, deadline);
    if (LK_REPORTS && !notified)
        lk_stall_begin(&waiter->stall);
    if (LK_TIME_SHARED && !notified && !waiter->line.is_fiber) {
        waiter->deadline = deadline;
        lk_store(&waiter->began, lk_port_now(), LK_RELEASE);
    }
    return notified;
}

void lk_mutex_reacquire(struct lk_mutex_waiter *waiter, uint32_t events)
{
    lk_line_resume(&waiter->line, &lk_mutex_rules, events);
    lk_priority_follow(NULL);
    lk_mutex_finish_waiting(waiter);
    if (LK_TIME_SHARED && waiter->is_loose)
        lk_mutex_acquire(waiter->line.object, LK_FOREVER);
    else
        lk_observe(lk_current(), LK_EVENT_LOCKED, waiter->line.object);
}
