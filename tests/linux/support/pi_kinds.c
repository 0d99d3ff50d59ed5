/* The priority-inheritance mutex, as a variant for TEST_LOCKS and TEST_WAITS. */
#include <linux/futex.h>

#include "host.h"

static void pi_lock(union object *object)
{
    lk_pi_mutex_lock(&object->pi_mutex);
}

static bool pi_trylock(union object *object)
{
    return lk_pi_mutex_trylock(&object->pi_mutex);
}

static int pi_lock_until(union object *object, lk_time deadline)
{
    return lk_pi_mutex_lock_until(&object->pi_mutex, deadline);
}

static void pi_unlock(union object *object)
{
    lk_pi_mutex_unlock(&object->pi_mutex);
}

/* The kernel sets this bit as it queues a thread. The POSIX port queues in the wait table. */
static size_t pi_waiters(union object *object)
{
    if (ON_POSIX_PORT)
        return lk_waiter_count(object);
    return (lk_load(&object->pi_mutex.futex, LK_RELAXED) & FUTEX_WAITERS) != 0;
}

const struct lock_kind pi_lock_kind = {
    .variant = {"pi_mutex", IS_LOCK | TIMED | OWNED | BOUNDED},
    .lock = pi_lock,
    .trylock = pi_trylock,
    .lock_until = pi_lock_until,
    .unlock = pi_unlock,
    .waiters = pi_waiters,
};
TEST_VARIANT(pi_lock_kind);

const struct wait_kind pi_wait_kind = {{"pi_mutex", IS_WAIT | STAYS_OPEN | SELF_OPENED},
                                       LOCK_GATE(pi_lock_kind)};
TEST_VARIANT(pi_wait_kind);
