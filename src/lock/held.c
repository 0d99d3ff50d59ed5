/* Who the caller is, and what it holds. */
#include "latchkey/debug.h"
#include "latchkey/mutex.h"
#include "latchkey/spl.h"
#include "lock/rwlock.h"

uint32_t lk_task_id(void)
{
    return lk_current()->id >> LK_ID_SHIFT;
}

bool lk_mutex_is_held(const lk_mutex *mutex)
{
    return lk_is_callers(&mutex->word);
}

bool lk_spin_is_held(const lk_spin *lock)
{
    return lk_is_callers(&lock->owner);
}

bool lk_queue_spin_is_held(const lk_queue_spin *lock)
{
    return lk_is_callers(&lock->owner);
}

bool lk_spl_spin_is_held(const lk_spl_spin *lock)
{
    return lk_is_callers(&lock->spin.owner);
}

bool lk_rwlock_is_write_held(const lk_rwlock *lock)
{
    return lk_rw_writer(lk_load(&lock->word, LK_RELAXED)) == lk_current()->id;
}

bool lk_rwlock_is_held(const lk_rwlock *lock)
{
    return lk_rwlock_is_write_held(lock) || lk_rw_find_live_hold(lk_current(), lock) ||
           lk_more_holds_have(lk_current(), lock);
}
