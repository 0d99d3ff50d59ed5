#include "scenario.h"

static lk_barrier *barrier;
static int notes[3];
static bool met[2];

static void make_barrier(unsigned count)
{
    barrier = malloc(sizeof *barrier);
    assert(barrier && lk_barrier_init(barrier, count) == 0);
}

/* Each reads what the others wrote before the first round, and overwrites its own after the next.
 */
static void exchange(int me, int next)
{
    notes[me] = 1;
    lk_barrier_wait(barrier);
    assert(notes[next] == 1);
    bool last = lk_barrier_wait(barrier);
    notes[me] = 2;
    if (last)
        free(barrier);
}

static void first(void)
{
    exchange(0, 1);
}

static void second_of_two(void)
{
    exchange(1, 0);
}

static void second_of_three(void)
{
    exchange(1, 2);
}

static void third(void)
{
    exchange(2, 0);
}

static void first_soon(void)
{
    met[0] = in_time(lk_barrier_wait_until(barrier, soon()));
}

static void second_soon(void)
{
    met[1] = in_time(lk_barrier_wait_until(barrier, soon()));
}

static void arrive(void)
{
    lk_barrier_wait(barrier);
}

static void withdraw_and_return(void)
{
    if (!in_time(lk_barrier_wait_until(barrier, soon())))
        arrive();
}

SCENARIO(two_rounds_publish_and_the_last_may_free)
{
    make_barrier(2);
    TOGETHER(first, second_of_two);
}

SCENARIO(two_rounds_of_three)
{
    make_barrier(3);
    TOGETHER(first, second_of_three, third);
}

SCENARIO(both_meet_or_both_time_out)
{
    make_barrier(2);
    TOGETHER(first_soon, second_soon);
    assert(met[0] == met[1]);
}

SCENARIO(round_waits_for_one_that_withdrew)
{
    make_barrier(3);
    TOGETHER(withdraw_and_return, arrive, arrive);
}

static void exchange_despite_a_timeout(void)
{
    notes[0] = 1;
    withdraw_and_return();
    assert(notes[1] == 1);
}

static void exchange_with_the_first(void)
{
    notes[1] = 1;
    arrive();
    assert(notes[0] == 1);
}

static void exchange_and_stay(void)
{
    exchange_despite_a_timeout();
    arrive();
}

static void exchange_and_come_again(void)
{
    exchange_with_the_first();
    arrive();
}

/* A thread leaves the crowd at its deadline as the grant comes, and may then sleep on its own word.
 * The wake-up of that round may also land in the next. */
SCENARIO(timeout_in_a_crowd_races_the_grant)
{
    make_barrier(2);
    TOGETHER(exchange_and_stay, exchange_and_come_again);
}
