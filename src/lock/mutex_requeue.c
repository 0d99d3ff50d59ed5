/* Sending a waiter back to the mutex that it gave up for a condition or a predicate. */
#include "lock/adaptive_spin.h"
#include "lock/mutex.h"

/* A first waiter that has been woken may sit behind a busy thread for a whole time slice, while
 * another processor idles. Signalled waiters go round it, but not so often that a burst of signals
 * pays for a wake-up each. Called under the guard. */
static bool let_pass(struct lk_mutex_waiter *first, const struct lk_mutex_waiter *next)
{
    enum { PASS_GAP_NS = 20000 };
    if (!first || first->line.entry.priority > next->line.entry.priority ||
        lk_load(&first->line.parker.word, LK_RELAXED) != (LK_THREAD_ASLEEP | LK_WOKEN) ||
        !lk_port_is_due(first->pass_after))
        return false;
    first->pass_after = lk_port_now() + PASS_GAP_NS;
    return true;
}

static void requeue(struct lk_mutex_waiter *waiter, const struct lk_task *task, bool may_wake)
{
    lk_mutex *mutex = waiter->line.object;
    uint32_t id = waiter->tag & LK_ID_MASK;
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    bool ours = (word & LK_ID_MASK) == task->id;
    if (!waiter->line.due)
        waiter->line.due = lk_port_now() + LK_PATIENCE_NS;
    bool checked = !waiter->lenient;
    if (checked)
        lk_stall_block(&waiter->stall);

    struct lk_queue queue = lk_queue_lock_for(&waiter->line.entry);
    if (may_wake && let_pass((struct lk_mutex_waiter *)lk_queue_first(&queue), waiter)) {
        waiter->is_loose = true;
        lk_queue_unlock_waking(&queue, lk_notify(&waiter->line.parker, LK_GRANTED));
        return;
    }
    bool first = lk_queue_push(&queue, &waiter->line.entry);
    /* Under the drop-in another thread may have unlocked it for us since we looked. */
    if (first && ours)
        ours = lk_cas(&mutex->word, &word, word | LK_MUTEX_QUEUED, LK_RELAXED);
    lk_queue_unlock_waking_first(&queue,
                                 first && (!ours || lk_has_priorities())); /* to mark or donate */

    /* It sleeps on, and the owner may already be blocked on a mutex that it holds. */
    if (checked && !first && !ours)
        lk_check_for_deadlock(id);
}

void lk_mutex_requeue(struct lk_mutex_waiter *waiter, const struct lk_task *task)
{
    requeue(waiter, task, false);
}

void lk_mutex_requeue_or_wake(struct lk_mutex_waiter *waiter, const struct lk_task *task)
{
    requeue(waiter, task, true);
}

bool lk_mutex_expect_requeue(struct lk_mutex_waiter *waiter, lk_time deadline)
{
    lk_adaptive_waiting(lk_current());
    bool notified = lk_parker_spin(&waiter->line.parker, deadline);
    if (!notified && !waiter->lenient)
        lk_stall_begin(&waiter->stall);
    return notified;
}
