/* For counting instructions. */
#include <latchkey.h>

void lock_and_unlock(lk_mutex *mutex);
void do_nothing_with(lk_mutex *mutex);

void lock_and_unlock(lk_mutex *mutex)
{
    lk_mutex_lock(mutex);
    lk_mutex_unlock(mutex);
}

void do_nothing_with(lk_mutex *mutex)
{
    (void)mutex;
}
