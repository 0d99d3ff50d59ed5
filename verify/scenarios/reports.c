/* Reports of deadlock and misuse. With no handler a report stops the program, so every scenario of
 * the other files also checks that none is made falsely. */
#include "scenario.h"

#include <semaphore.h>
#include <stdatomic.h>

static lk_mutex mutexes[3];
static lk_pi_mutex pi_mutex;
static lk_cond cond;
static bool signalled;

static atomic_int reports;
static sem_t settled; /* posted at a report, or by a thread that shows that there is no cycle */

static void on_deadlock(const lk_misuse *misuse)
{
    assert(misuse->kind == LK_MISUSE_DEADLOCK);
    assert(atomic_fetch_add_explicit(&reports, 1, memory_order_relaxed) == 0);
    reach("reported");
    sem_post(&settled);
}

static void got_through(void)
{
    assert(atomic_load_explicit(&reports, memory_order_relaxed) == 0);
    sem_post(&settled);
}

/* A cycle with no report leaves main asleep, which the explorer finds. It goes on running the other
 * threads after main has returned, so it also finds a second report. */
static void watch(part *first, part *second, part *third)
{
    sem_init(&settled, 0, 0);
    lk_set_misuse_handler(on_deadlock);
    start(first);
    start(second);
    if (third)
        start(third);
    sem_wait(&settled);
}

static void nest(int outer, int inner)
{
    lk_mutex_lock(&mutexes[outer]);
    lk_mutex_lock(&mutexes[inner]);
    lk_mutex_unlock(&mutexes[inner]);
    lk_mutex_unlock(&mutexes[outer]);
}

static void a_then_b(void)
{
    nest(0, 1);
    got_through();
}

static void b_then_a(void)
{
    nest(1, 0);
    got_through();
}

static void b_then_c(void)
{
    nest(1, 2);
    got_through();
}

static void c_then_a(void)
{
    nest(2, 0);
    got_through();
}

SCENARIO(cycle_of_two_is_reported_once)
{
    watch(a_then_b, b_then_a, NULL);
}

SCENARIO(cycle_of_three_is_reported_once)
{
    watch(a_then_b, b_then_c, c_then_a);
}

static void a_then_pi(void)
{
    lk_mutex_lock(&mutexes[0]);
    lk_pi_mutex_lock(&pi_mutex);
    lk_pi_mutex_unlock(&pi_mutex);
    lk_mutex_unlock(&mutexes[0]);
    got_through();
}

static void pi_then_a(void)
{
    lk_pi_mutex_lock(&pi_mutex);
    lk_mutex_lock(&mutexes[0]);
    lk_mutex_unlock(&mutexes[0]);
    lk_pi_mutex_unlock(&pi_mutex);
    got_through();
}

SCENARIO(cycle_through_a_pi_mutex_is_reported_once)
{
    watch(a_then_pi, pi_then_a, NULL);
}

static void hold_b_and_wait_with_a(void)
{
    lk_mutex_lock(&mutexes[1]);
    lk_mutex_lock(&mutexes[0]);
    if (!signalled)
        lk_cond_wait(&cond, &mutexes[0]);
    lk_mutex_unlock(&mutexes[0]);
    lk_mutex_unlock(&mutexes[1]);
    got_through();
}

static void signal_then_lock_b(void)
{
    lk_mutex_lock(&mutexes[0]);
    signalled = true;
    lk_cond_signal(&cond);
    lk_mutex_lock(&mutexes[1]);
    lk_mutex_unlock(&mutexes[1]);
    lk_mutex_unlock(&mutexes[0]);
    got_through();
}

/* The signal moves a thread that stays asleep into the cycle. */
SCENARIO(cycle_through_a_signalled_waiter_is_reported_once)
{
    watch(hold_b_and_wait_with_a, signal_then_lock_b, NULL);
}

static void nest_a_b(void)
{
    nest(0, 1);
}

static void b_then_a_soon(void)
{
    lk_mutex_lock(&mutexes[1]);
    if (in_time(lk_mutex_lock_until(&mutexes[0], soon())))
        lk_mutex_unlock(&mutexes[0]);
    lk_mutex_unlock(&mutexes[1]);
}

SCENARIO(cycle_with_a_deadline_is_not_reported)
{
    TOGETHER(nest_a_b, b_then_a_soon);
}

static void b_and_later_a(void)
{
    for (int which = 1; which >= 0; which--) {
        lk_mutex_lock(&mutexes[which]);
        lk_mutex_unlock(&mutexes[which]);
    }
}

/* One thread sees the other own b, and then sees it wait for a, but it has released b in between.
 */
SCENARIO(former_owner_is_not_reported)
{
    TOGETHER(nest_a_b, b_and_later_a);
}

SCENARIO(former_owners_in_a_chain_are_not_reported)
{
    TOGETHER(nest_a_b, b_and_later_a, b_and_later_a);
}

static int setting;

static void use_setting(const lk_misuse *misuse)
{
    (void)misuse;
    assert(setting == 1);
    reach("handled");
}

static void ignore(const lk_misuse *misuse)
{
    (void)misuse;
}

static void install(void)
{
    setting = 1;
    lk_set_misuse_handler(use_setting);
}

static void misuse(void)
{
    lk_mutex_unlock(&mutexes[0]);
}

static void call_previous_handler(void)
{
    lk_set_misuse_handler(ignore)(NULL);
}

static void rename_lock(void)
{
    assert(lk_set_name(&mutexes[0], "new") == 0);
}

SCENARIO(handler_is_published)
{
    lk_set_misuse_handler(ignore);
    TOGETHER(install, misuse, call_previous_handler);
}

SCENARIO(report_races_renaming)
{
    lk_set_misuse_handler(ignore);
    assert(lk_set_name(&mutexes[0], "old") == 0);
    TOGETHER(rename_lock, misuse);
}
