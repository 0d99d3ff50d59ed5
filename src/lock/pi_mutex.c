/* Adds misuse and deadlock reports to the port's priority-inheritance lock. */

#include "base/report.h"
#include "port/pi.h"
#include "wait/deadlock.h"

/* The wait table's guards do not inherit priority, so a waiter stays clear of them until it has
 * waited so long that it has no real-time deadline left to miss. */
enum { CHECK_FOR_DEADLOCK_AFTER_NS = 1000000000 };

static void own(lk_pi_mutex *mutex, const struct lk_task *task, enum lk_event event)
{
    lk_pin(); /* the kernel knows the owner as a thread, so a fiber must stay on it */
    lk_store(&mutex->owner, task->id, LK_RELAXED);
    lk_observe(task, event, mutex);
}

static void wait_for_ever(lk_pi_mutex *mutex, const struct lk_task *task)
{
    if (lk_port_pi_lock(mutex, lk_after(CHECK_FOR_DEADLOCK_AFTER_NS)) == 0)
        return;
    struct lk_stall stall;
    lk_pin();
    lk_stall_init(&stall, task->id, mutex, &mutex->owner);
    lk_stall_block(&stall);
    lk_stall_begin(&stall);
    for (int64_t gap = CHECK_FOR_DEADLOCK_AFTER_NS;; gap *= 2) {
        uint32_t owner = lk_load(&mutex->owner, LK_RELAXED);
        bool ended = LK_ON_OS && owner && lk_task_has_ended(owner) &&
                     lk_load(&mutex->owner, LK_RELAXED) == owner;
        if (ended)
            lk_report_ended_owner(mutex, owner);
        if (lk_port_pi_lock(mutex, ended || !LK_ON_OS ? LK_FOREVER : lk_after(gap)) == 0)
            break;
    }
    lk_stall_end(&stall);
    lk_unpin();
}

int lk_pi_mutex_lock_until(lk_pi_mutex *mutex, lk_time deadline)
{
    const struct lk_task *task = lk_current();
    if (!lk_port_pi_trylock(mutex)) {
        if (lk_load(&mutex->owner, LK_RELAXED) == task->id) {
            lk_report_relock(mutex, "locks", "already holds");
            return EDEADLK;
        }
        lk_observe(task, LK_EVENT_CONTENDED, mutex);
        if (lk_this_thread()->level && deadline > lk_port_now())
            lk_spl_check_may_block(lk_this_thread(), "blocks");
        if (deadline == LK_FOREVER)
            wait_for_ever(mutex, task);
        else if (lk_port_pi_lock(mutex, deadline) != 0)
            return lk_observe_wait(task, ETIMEDOUT, mutex);
    }
    /* The kernel passes the lock on when its owner ends. */
    uint32_t ended = lk_load(&mutex->owner, LK_RELAXED);
    if (LK_UNLIKELY(ended))
        lk_report_ended_owner(mutex, ended);
    own(mutex, task, lk_locked_event(deadline));
    return 0;
}

void lk_pi_mutex_lock(lk_pi_mutex *mutex)
{
    (void)lk_pi_mutex_lock_until(mutex, LK_FOREVER);
}

bool lk_pi_mutex_trylock(lk_pi_mutex *mutex)
{
    if (!lk_port_pi_trylock(mutex))
        return false;
    own(mutex, lk_current(), LK_EVENT_TRY_LOCKED);
    return true;
}

void lk_pi_mutex_unlock(lk_pi_mutex *mutex)
{
    const struct lk_task *task = lk_current();
    uint32_t owner = lk_load(&mutex->owner, LK_RELAXED);
    if (owner != task->id) {
        lk_report_not_owner(mutex, "unlocks", owner);
        return;
    }
    lk_observe(task, LK_EVENT_UNLOCKING, mutex);
    lk_store(&mutex->owner, 0, LK_RELAXED);
    lk_port_pi_unlock(mutex);
    lk_unpin();
}

bool lk_pi_mutex_is_held(const lk_pi_mutex *mutex)
{
    return lk_is_callers(&mutex->owner);
}
