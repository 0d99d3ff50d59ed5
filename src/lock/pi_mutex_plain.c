/* lk_pi_mutex for a port without pi.h: an lk_mutex, which inherits no priority. POSIX has mutexes
 * that do, but one would neither fit in the object nor be ready when zeroed. */
#include "latchkey/cancel.h"
#include "latchkey/mutex.h"
#include "latchkey/pi_mutex.h"

static lk_mutex *inner(lk_pi_mutex *mutex)
{
    return (lk_mutex *)&mutex->futex;
}

void lk_pi_mutex_lock(lk_pi_mutex *mutex)
{
    lk_mutex_lock(inner(mutex));
}

int lk_pi_mutex_lock_until(lk_pi_mutex *mutex, lk_time deadline)
{
    const lk_cancel *token = lk_cancel_bind(NULL); /* on no port does a token end this wait */
    int result = lk_mutex_lock_until(inner(mutex), deadline);
    lk_cancel_bind(token);
    return result;
}

bool lk_pi_mutex_trylock(lk_pi_mutex *mutex)
{
    return lk_mutex_trylock(inner(mutex));
}

void lk_pi_mutex_unlock(lk_pi_mutex *mutex)
{
    lk_mutex_unlock(inner(mutex));
}

bool lk_pi_mutex_is_held(const lk_pi_mutex *mutex)
{
    return lk_mutex_is_held((const lk_mutex *)&mutex->futex);
}
