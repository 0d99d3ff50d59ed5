/* Donation against release, timeout and sleep. */
#include "fiber_port.h"
#include "sched/ready.h"
#include "wait/donation.h"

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

static void compute_while_raised(void) LK_NO_ANALYSIS
{
    lk_mutex_lock(&mutex);
    spawn(give_up_and_post, HIGH);
    if (lk_priority() == HIGH)
        reach("donated");
    while (lk_priority() == HIGH)
        continue;
    lk_sem_wait(&sem);
    release(&mutex);
}

/* The donor cannot take its donation back itself, since the owner keeps the only worker. */
SCENARIO(timeout_lowers_a_running_owner)
{
    run_fibers(compute_while_raised);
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

static void add_soon(void)
{
    if (in_time(lk_mutex_lock_until(&mutex, soon()))) {
        count++;
        lk_mutex_unlock(&mutex);
    }
}

/* The owner's priority changes twice, while its worker is looking at the changes. */
SCENARIO(thread_donates_and_times_out)
{
    TOGETHER(run_low_owner, add_soon);
}

static void nothing(void) {}

static void spawn_another(void)
{
    spawn(nothing, 0);
}

static void wait_above_others(void)
{
    assert(lk_set_priority(HIGH) == 0);
    spawn(spawn_another, 0);
    lk_sem_wait(&sem);
}

static void run_high_waiter(void)
{
    run_fibers(wait_above_others);
}

/* The waker compares priorities with a running fiber that it has never heard of. */
SCENARIO(waker_outranks_a_new_fiber)
{
    TOGETHER(run_high_waiter, post);
}

/* In the rest, threads take each side's steps with no run under them, which lets the search finish.
 */

static struct lk_fiber_state sleeper;
static struct lk_waiter *entry;
static uint32_t has_begun;

static void fall_asleep(void)
{
    struct lk_parker *parker = calloc(1, sizeof *parker);
    entry = malloc(sizeof *entry);
    assert(parker && entry);
    *entry = lk_waiter_for(&sem, LK_QUEUE_SEM, parker);
    parker->entries[0] = entry;
    lk_priority_follow_for(&sleeper, parker);
}

static void sleep_and_wake(void)
{
    fall_asleep();
    lk_priority_follow_for(&sleeper, NULL);
    free(entry);
}

static void boost(void)
{
    lk_priorities_begin();
    lk_set_base_priority(&sleeper, HIGH);
}

SCENARIO(first_boost_moves_a_sleeper)
{
    TOGETHER(fall_asleep, boost);
    assert(entry->priority == HIGH);
}

SCENARIO(first_boost_leaves_a_woken_fiber_alone)
{
    TOGETHER(sleep_and_wake, boost);
}

static void begin(void)
{
    lk_priorities_begin();
    raise_flag(&has_begun);
}

static void boost_later(void)
{
    hold_worker_until(&has_begun);
    boost();
}

SCENARIO(later_boost_moves_a_sleeper)
{
    TOGETHER(fall_asleep, begin, boost_later);
    assert(entry->priority == HIGH);
}

static void boost_twice(void)
{
    lk_set_base_priority(&sleeper, HIGH - 1);
    lk_set_base_priority(&sleeper, HIGH);
}

static void collect(void)
{
    lk_ready_collect(&lk_sched.workers[0]);
}

SCENARIO(ready_fiber_follows_its_latest_priority)
{
    open_port();
    lk_ready_push(&lk_sched.workers[0], &sleeper, false);
    TOGETHER(collect, boost_twice);
    collect();
    assert(lk_ready_top(&lk_sched.workers[0]) == HIGH);
}

/* The first release hands nothing off, since we outrank the donor then. */
static void release_and_relock_lower(void) LK_NO_ANALYSIS
{
    lk_mutex_unlock(&mutex);
    assert(lk_set_priority(-1) == 0);
    if (!lk_mutex_trylock(&mutex))
        return;
    if (lk_priority() == 0)
        reach("donated");
    lk_mutex_unlock(&mutex);
    assert(lk_priority() == -1);
}

static void hold_as_fiber(int priority) LK_NO_ANALYSIS
{
    open_port();
    struct lk_fiber_state *owner = lk_host_fiber_new(0);
    lk_task_start_fiber(&owner->task, lk_current(), 0);
    lk_this_thread()->fiber = owner;
    lk_this_thread()->worker = &lk_sched.workers[0];
    lk_task_become(lk_this_thread(), &owner->task);
    lk_priorities_begin();
    assert(lk_set_priority(priority) == 0 && lk_mutex_trylock(&mutex));
}

/* The donor marks the first hold and may find the second, whose release will not look for it. */
SCENARIO(donation_races_release_and_relock)
{
    hold_as_fiber(HIGH);
    TOGETHER(release_and_relock_lower, add);
}

static void release_mutex(void)
{
    release(&mutex);
}

/* The higher donor may find the lower one's mark just before the owner's plain store erases it. */
SCENARIO(two_donors_race_a_plain_release)
{
    hold_as_fiber(0);
    TOGETHER(release_mutex, add, add);
}
