/* Objects whose queues share a bucket of the wait table, and so a guard, a tree and its deferred
 * wakes. */
#include "base/hash.h"
#include "port/port.h"
#include "scenario.h"

enum { NEIGHBOURS = 3, POOL = 4 << LK_TABLE_BITS };

static union object {
    lk_mutex mutex;
    lk_sem sem;
    lk_cond cond;
} pool[POOL], *objects[NEIGHBOURS];

static int counts[2];

static uint64_t bucket_of(const void *address)
{
    return lk_hash((uintptr_t)address) >> (64 - LK_TABLE_BITS);
}

/* With four objects to a bucket, some bucket has enough. */
static void pick_neighbours(void)
{
    for (size_t found = 0, first = 0; found < NEIGHBOURS; first++) {
        found = 0;
        for (size_t i = first; i < POOL && found < NEIGHBOURS; i++) {
            if (bucket_of(&pool[i]) == bucket_of(&pool[first]))
                objects[found++] = &pool[i];
        }
    }
}

static void add(int which)
{
    lk_mutex_lock(&objects[which]->mutex);
    counts[which]++;
    lk_mutex_unlock(&objects[which]->mutex);
}

static void add_first(void)
{
    add(0);
}

static void add_second(void)
{
    add(1);
}

static void unlock_both(void)
{
    for (int which = 0; which < 2; which++) {
        counts[which]++;
        lk_mutex_unlock(&objects[which]->mutex);
    }
}

SCENARIO(two_mutexes_wake_their_own_waiters)
{
    pick_neighbours();
    lk_mutex_lock(&objects[0]->mutex);
    lk_mutex_lock(&objects[1]->mutex);
    TOGETHER(unlock_both, add_first, add_second);
}

static void take_first(void)
{
    lk_sem_wait(&objects[0]->sem);
}

static void take_second(void)
{
    lk_sem_wait(&objects[1]->sem);
}

static void post_both(void)
{
    lk_sem_post(&objects[0]->sem);
    lk_sem_post(&objects[1]->sem);
}

static void post_first(void)
{
    lk_sem_post(&objects[0]->sem);
}

static void time_out_on_third(void)
{
    assert(lk_sem_wait_until(&objects[2]->sem, soon()) == ETIMEDOUT);
}

static void time_out_and_post_both(void)
{
    time_out_on_third();
    post_both();
}

static void hold_the_guard(void)
{
    assert(lk_waiter_count(objects[2]) == 0);
}

/* The post finds the guard held by a thread that knows nothing of this semaphore. */
SCENARIO(stranger_runs_a_deferred_wake)
{
    pick_neighbours();
    TOGETHER(take_first, post_first, hold_the_guard);
}

/* Three queues in one tree, and any of them may be its root when it leaves. */
SCENARIO(queue_leaves_a_shared_tree)
{
    pick_neighbours();
    TOGETHER(time_out_and_post_both, take_first, take_second);
}

static void wait_for_no_signal(void)
{
    lk_mutex *mutex = &objects[1]->mutex;
    lk_mutex_lock(mutex);
    assert(lk_cond_wait_until(&objects[2]->cond, mutex, soon()) == ETIMEDOUT);
    lk_mutex_unlock(mutex);
}

SCENARIO(deferred_wake_spares_a_condition_waiter)
{
    pick_neighbours();
    TOGETHER(wait_for_no_signal, take_first, post_first);
}

static void post_then_take_second(void)
{
    post_first();
    take_second();
}

static void take_then_post_second(void)
{
    take_first();
    lk_sem_post(&objects[1]->sem);
}

SCENARIO(neighbours_answer_each_other)
{
    pick_neighbours();
    TOGETHER(take_then_post_second, post_then_take_second);
}

static void take_and_reuse(void)
{
    take_first();
    objects[0]->sem = (lk_sem)LK_INIT;
    assert(lk_sem_wait_until(&objects[0]->sem, soon()) == ETIMEDOUT);
}

/* The post may wake the first waiter after its semaphore has become a new one. */
SCENARIO(late_wake_does_a_new_object_no_harm)
{
    pick_neighbours();
    TOGETHER(take_and_reuse, post_first);
}
