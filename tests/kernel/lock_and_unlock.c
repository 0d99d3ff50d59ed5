/* With one thread and no interrupts, this must compile to a bare return. */
#include <latchkey.h>

void lock_and_unlock(lk_mutex *mutex, lk_rwlock *lock, lk_spin *spin, lk_cond *cond);

void lock_and_unlock(lk_mutex *mutex, lk_rwlock *lock, lk_spin *spin, lk_cond *cond)
{
    lk_mutex_lock(mutex);
    LK_SCOPED_RDLOCK(lock);
    if (lk_spin_trylock(spin))
        lk_spin_unlock(spin);
    lk_cond_signal(cond);
    lk_mutex_unlock(mutex);
}
