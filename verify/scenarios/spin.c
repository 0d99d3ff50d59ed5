/* The locks that never use the waiting line: both spin locks and the priority-inheritance mutex. */
#include "scenario.h"

static struct locks {
    lk_spin spin;
    lk_queue_spin queue;
    lk_pi_mutex pi;
    int users;
} * locks;

static void share(int users)
{
    locks = calloc(1, sizeof *locks);
    assert(locks);
    locks->users = users;
}

/* Every user counts itself out under the lock, and the last frees it. */
#define DROP(unlock, lock)                                                                         \
    do {                                                                                           \
        bool last = --locks->users == 0;                                                           \
        unlock(lock);                                                                              \
        if (last) {                                                                                \
            reach("freed");                                                                        \
            free(locks);                                                                           \
        }                                                                                          \
    } while (0)

static void spin(void)
{
    lk_spin_lock(&locks->spin);
    DROP(lk_spin_unlock, &locks->spin);
}

/* Unlocking goes out of line while a tool watches, and when a thread's hints have changed. */
static void spin_out_of_line(void)
{
    lk_spin_lock(&locks->spin);
    DROP(lk_spin_unlock_slow, &locks->spin);
}

static void try_spin(void)
{
    if (lk_spin_trylock(&locks->spin))
        DROP(lk_spin_unlock, &locks->spin);
    else
        reach("refused");
}

static void queue(void)
{
    lk_queue_spin_lock(&locks->queue);
    DROP(lk_queue_spin_unlock, &locks->queue);
}

static void try_queue(void)
{
    if (lk_queue_spin_trylock(&locks->queue))
        DROP(lk_queue_spin_unlock_slow, &locks->queue);
    else
        reach("refused");
}

static void pi(void)
{
    lk_pi_mutex_lock(&locks->pi);
    DROP(lk_pi_mutex_unlock, &locks->pi);
}

static void pi_soon(void)
{
    if (in_time(lk_pi_mutex_lock_until(&locks->pi, soon())))
        DROP(lk_pi_mutex_unlock, &locks->pi);
}

static void try_pi(void)
{
    if (lk_pi_mutex_trylock(&locks->pi))
        DROP(lk_pi_mutex_unlock, &locks->pi);
    else
        reach("refused");
}

SCENARIO(spin_excludes)
{
    share(2);
    TOGETHER(spin, spin_out_of_line);
}

SCENARIO(spin_excludes_three)
{
    share(3);
    TOGETHER(spin, spin, try_spin);
}

SCENARIO(queue_spin_excludes)
{
    share(2);
    TOGETHER(queue, queue);
}

SCENARIO(queue_spin_trylock_excludes)
{
    share(2);
    TOGETHER(queue, try_queue);
}

SCENARIO(queue_spin_excludes_three)
{
    share(3);
    TOGETHER(queue, queue, queue);
}

SCENARIO(pi_mutex_excludes_three)
{
    share(3);
    TOGETHER(pi, pi, pi);
}

SCENARIO(pi_mutex_gives_up_cleanly)
{
    share(3);
    TOGETHER(pi, pi_soon, try_pi);
}
