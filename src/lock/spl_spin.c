/* The spin lock that raises the interrupt level. */
#include "base/task.h"
#include "latchkey/spl.h"

int lk_spl_spin_init(lk_spl_spin *lock, int level)
{
    if (level < 1 || level > LK_SPL_MAX)
        return EINVAL;
    *lock = (lk_spl_spin){.level = (uint8_t)level};
    return 0;
}

static bool acquire(lk_spl_spin *lock, bool waits) LK_NO_ANALYSIS
{
    int old = lk_spl_raise(lock->level ? lock->level : LK_SPL_MAX);
    bool taken = lk_spin_trylock(&lock->spin);
    if (!taken && waits) {
        taken = !lk_is_callers(&lock->spin.owner);
        /* Not the inline halves: in a handler that interrupts a switch, their id may be the last
         * fiber's. */
        lk_spin_lock_slow(&lock->spin); /* or reports the relock */
    }
    if (!taken) {
        lk_splx(old);
        return false;
    }
    lock->old_level = (uint8_t)old;
    lk_this_thread()->spin_locks++;
    return true;
}

void lk_spl_spin_lock(lk_spl_spin *lock)
{
    acquire(lock, true);
}

bool lk_spl_spin_trylock(lk_spl_spin *lock)
{
    return acquire(lock, false);
}

void lk_spl_spin_unlock(lk_spl_spin *lock) LK_NO_ANALYSIS
{
    bool ours = lk_is_callers(&lock->spin.owner);
    int old = ours ? lock->old_level : 0;
    lk_spin_unlock_slow(&lock->spin); /* or reports that it is not ours */
    if (ours) {
        lk_this_thread()->spin_locks--;
        lk_splx(old);
    }
}
