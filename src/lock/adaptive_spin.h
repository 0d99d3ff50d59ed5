/* How to spin for a mutex.
 *
 * Moving a mutex between processors costs a few cache misses. That is repaid if its threads have
 * work to do outside it, and then a waiter should take it the moment it is free. If they come
 * straight back, the mutex is fastest when one of them keeps it for a long stretch. Only a thread
 * itself can tell which kind it is, so one that meets contention sometimes times its way from that
 * unlock to its next lock, compares that with how long taking the mutex from another took, and says
 * what it found with LK_RELOCKS. The fast paths pay nothing. */
#ifndef LK_LOCK_ADAPTIVE_SPIN_H
#define LK_LOCK_ADAPTIVE_SPIN_H

#include "base/backoff.h"

/* For a task that has found this word in a mutex. */
const struct lk_spin_plan *lk_adaptive_plan(const struct lk_task *task, uint32_t word);

/* The task has met contention and is still to get the mutex. Returns a hint to lock it with. */
uint32_t lk_adaptive_contended(struct lk_task *task, const void *mutex);

/* After a hint from that: the task has taken the mutex, by a poll that began at this time. */
void lk_adaptive_moved(struct lk_task *task, lk_time since);

void lk_adaptive_start_timing(struct lk_task *task);
void lk_adaptive_end_timing(struct lk_task *task, const void *mutex);

/* The task is about to wait for another, so it will leave the mutex alone and want it promptly. */
static inline void lk_adaptive_waiting(struct lk_task *task)
{
    if (LK_ALONE)
        return;
    task->contentions = 1; /* and the lock that follows a wait says little */
    lk_adaptive_end_timing(task, NULL);
}

static inline bool lk_adaptive_is_timing(const struct lk_task *task, const void *mutex)
{
    return !LK_ALONE && task->timed_mutex == mutex;
}

/* After an unlock out of line, and before such a lock. */
static inline void lk_adaptive_released(struct lk_task *task, const void *mutex)
{
    if (LK_UNLIKELY(lk_adaptive_is_timing(task, mutex)))
        lk_adaptive_start_timing(task);
}

static inline void lk_adaptive_locking(struct lk_task *task, const void *mutex)
{
    if (!LK_ALONE && LK_UNLIKELY(task->released_at))
        lk_adaptive_end_timing(task, mutex);
}

#endif
