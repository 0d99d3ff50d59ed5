/* Donation against release, timeout and sleep. */
#include "fiber_port.h"

enum { HIGH = 2 };

static lk_mutex mutex;
static lk_mutex inner;
static lk_sem sem;
static int count;

static void add(void)
{
    lk_mutex_lock(&mutex);
    count++;
    lk_mutex_unlock(&mutex);
}

/* The owner must keep nothing of the donation, whenever that arrives. */
static void release(lk_mutex *held) LK_NO_ANALYSIS
{
    if (lk_priority() == HIGH)
        reach("donated");
    lk_mutex_unlock(held);
    assert(lk_priority() == 0);
}

static void raise_and_add(void)
{
    assert(lk_set_priority(HIGH) == 0);
    add();
}

static part *rival;

static void hold_against_rival(void) LK_NO_ANALYSIS
{
    lk_mutex_lock(&mutex);
    spawn(rival, 0);
    lk_yield();
    count++;
    release(&mutex);
}

SCENARIO(donation_races_release)
{
    rival = raise_and_add;
    run_fibers(hold_against_rival);
    assert(count == 2);
}

static void raise_and_add_soon(void)
{
    assert(lk_set_priority(HIGH) == 0);
    if (in_time(lk_mutex_lock_until(&mutex, soon()))) {
        count++;
        lk_mutex_unlock(&mutex);
    }
}

SCENARIO(timed_donor_races_release)
{
    rival = raise_and_add_soon;
    run_fibers(hold_against_rival);
}

static void hold_while_asleep(void) LK_NO_ANALYSIS
{
    lk_mutex_lock(&mutex);
    spawn(raise_and_add, 0);
    lk_sem_wait(&sem);
    release(&mutex);
}

static void run_sleeping_owner(void)
{
    run_fibers(hold_while_asleep);
}

static void post(void)
{
    assert(lk_sem_post(&sem) == 0);
}

/* The donor moves the owner's place in its queue, which is on a stack that is about to go. */
SCENARIO(donation_races_the_owners_waking)
{
    TOGETHER(run_sleeping_owner, post);
}

static void give_up_and_post(void)
{
    assert(lk_mutex_lock_until(&mutex, soon()) == ETIMEDOUT);
    post();
}

static void outlast_the_donor(void) LK_NO_ANALYSIS
{
    lk_mutex_lock(&mutex);
    spawn(give_up_and_post, HIGH);
    lk_sem_wait(&sem);
    assert(lk_priority() == 0);
    release(&mutex);
}

SCENARIO(timeout_takes_a_donation_back)
{
    run_fibers(outlast_the_donor);
}

static void hold_both(void) LK_NO_ANALYSIS
{
    lk_mutex_lock(&mutex);
    spawn(add, HIGH);
    lk_mutex_lock(&inner);
    lk_mutex_unlock(&inner);
    release(&mutex);
}

static void hold_inner(void) LK_NO_ANALYSIS
{
    lk_mutex_lock(&inner);
    spawn(hold_both, 0);
    lk_yield();
    release(&inner);
}

SCENARIO(donation_through_a_chain_races_release)
{
    run_fibers(hold_inner);
}

static void lower_and_hold(void) LK_NO_ANALYSIS
{
    lk_mutex_lock(&mutex);
    assert(lk_set_priority(-1) == 0);
    lk_yield();
    if (lk_priority() == 0)
        reach("donated");
    count++;
    lk_mutex_unlock(&mutex);
    assert(lk_priority() == -1);
}

static void run_low_owner(void)
{
    run_fibers(lower_and_hold);
}

SCENARIO(thread_donates_as_the_run_ends)
{
    TOGETHER(run_low_owner, add);
    assert(count == 2);
}
