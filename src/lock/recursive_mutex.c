/* Tools hear only of the outermost lock and unlock. */
#include "latchkey/recursive_mutex.h"
#include "lock/mutex.h"

bool lk_recursive_mutex_is_held(const lk_recursive_mutex *mutex)
{
    return lk_is_callers(&mutex->mutex.word);
}

static bool lock_again(lk_recursive_mutex *mutex)
{
    if (!lk_is_callers(&mutex->mutex.word))
        return false;
    uint32_t again = lk_load(&mutex->again, LK_RELAXED) + 1;
    if (!again)
        lk_port_panic("latchkey: a recursive mutex has been locked 2^32 times over\n");
    lk_store(&mutex->again, again, LK_RELAXED);
    return true;
}

void lk_recursive_mutex_lock_slow(lk_recursive_mutex *mutex)
{
    if (!lock_again(mutex))
        lk_mutex_lock_slow(&mutex->mutex);
}

int lk_recursive_mutex_lock_until(lk_recursive_mutex *mutex, lk_time deadline) LK_NO_ANALYSIS
{
    return lock_again(mutex) ? 0 : lk_mutex_lock_until(&mutex->mutex, deadline);
}

bool lk_recursive_mutex_trylock(lk_recursive_mutex *mutex) LK_NO_ANALYSIS
{
    return lock_again(mutex) || lk_mutex_trylock(&mutex->mutex);
}

void lk_recursive_mutex_unlock_slow(lk_recursive_mutex *mutex)
{
    uint32_t again = lk_load(&mutex->again, LK_RELAXED);
    if (again && lk_is_callers(&mutex->mutex.word))
        lk_store(&mutex->again, again - 1, LK_RELAXED);
    else
        lk_mutex_unlock_slow(&mutex->mutex); /* which reports any misuse */
}
