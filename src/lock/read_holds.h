/* The read locks that a task holds. The first few are listed in the task itself, and any more in a
 * set of their own, which it has only while it needs one. */
#ifndef LK_LOCK_READ_HOLDS_H
#define LK_LOCK_READ_HOLDS_H

#include "base/task.h"
#include "latchkey/rwlock.h"

/* The task's record of a read lock, if it has one. */
static inline struct lk_read_hold *lk_rw_find_hold(struct lk_task *task, const lk_rwlock *lock)
{
    for (struct lk_read_hold *hold = task->holds + task->hold_count; hold != task->holds;) {
        if ((--hold)->lock == lock)
            return hold;
    }
    return NULL;
}

static inline void lk_rw_drop_hold(struct lk_task *task, struct lk_read_hold *hold)
{
    struct lk_read_hold *last = &task->holds[--task->hold_count];
    if (hold != last)
        *hold = *last;
}

/* The set counts a lock as often as it is added. Where there is no memory for it, the task knows
 * only how many holds are missing, and any lock may be one of those. */
void lk_more_holds_add(struct lk_task *task, const lk_rwlock *lock);
bool lk_more_holds_have(const struct lk_task *task, const lk_rwlock *lock);
bool lk_more_holds_remove(struct lk_task *task, const lk_rwlock *lock);

static inline bool lk_more_holds_may_have(const struct lk_task *task, const lk_rwlock *lock)
{
    return task->unlisted_holds || lk_more_holds_have(task, lock);
}

/* Only a hold that fits in the task may have a slot. */
static inline void lk_rw_add_hold(struct lk_task *task, const lk_rwlock *lock, uint32_t slot)
{
    if (LK_LIKELY(task->hold_count < LK_READ_HOLDS))
        task->holds[task->hold_count++] = (struct lk_read_hold){lock, 0, slot};
    else
        lk_more_holds_add(task, lock);
}

#endif
