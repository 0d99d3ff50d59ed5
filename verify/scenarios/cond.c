#include "scenario.h"

static lk_mutex mutex;
static lk_cond *cond;
static bool ready;

static void make_cond(void)
{
    cond = calloc(1, sizeof *cond);
    assert(cond);
}

static void wait_for_ready(void)
{
    lk_mutex_lock(&mutex);
    if (!ready) { /* no loop: there are no spurious returns, and nothing clears the flag */
        reach("waited");
        lk_cond_wait(cond, &mutex);
    }
    assert(ready);
    lk_mutex_unlock(&mutex);
}

/* A waiter that takes the signal passes it on. One that times out must not have used it up. */
static void wait_soon(void)
{
    lk_mutex_lock(&mutex);
    if (!ready && in_time(lk_cond_wait_until(cond, &mutex, soon()))) {
        assert(ready);
        lk_cond_signal(cond);
    }
    lk_mutex_unlock(&mutex);
}

static void set_ready(void (*under_mutex)(lk_cond *))
{
    lk_mutex_lock(&mutex);
    ready = true;
    if (under_mutex)
        under_mutex(cond);
    lk_mutex_unlock(&mutex);
}

static void signal_inside(void)
{
    set_ready(lk_cond_signal);
}

static void signal_outside(void)
{
    set_ready(NULL);
    lk_cond_signal(cond);
}

static void broadcast_outside(void)
{
    set_ready(NULL);
    lk_cond_broadcast(cond);
}

static void broadcast_and_free(lk_cond *doomed)
{
    lk_cond_broadcast(doomed);
    free(doomed);
}

static void broadcast_inside_and_free(void)
{
    set_ready(broadcast_and_free);
}

static void signal_and_free(lk_cond *doomed)
{
    lk_cond_signal(doomed);
    free(doomed);
}

static void signal_inside_and_free(void)
{
    set_ready(signal_and_free);
}

static void wait_soon_and_leave(void)
{
    lk_mutex_lock(&mutex);
    if (!ready)
        in_time(lk_cond_wait_until(cond, &mutex, soon()));
    lk_mutex_unlock(&mutex);
}

SCENARIO(signal_under_the_mutex_wakes)
{
    make_cond();
    TOGETHER(wait_for_ready, signal_inside);
}

SCENARIO(signal_without_the_mutex_wakes)
{
    make_cond();
    TOGETHER(wait_for_ready, signal_outside);
}

SCENARIO(timeout_races_signal_under_the_mutex)
{
    make_cond();
    TOGETHER(wait_soon, signal_inside);
}

SCENARIO(timeout_races_signal_without_the_mutex)
{
    make_cond();
    TOGETHER(wait_soon, signal_outside);
}

SCENARIO(timed_out_waiter_takes_no_signal)
{
    make_cond();
    TOGETHER(wait_soon, wait_for_ready, signal_outside);
}

SCENARIO(broadcast_without_the_mutex_wakes_all)
{
    make_cond();
    TOGETHER(wait_for_ready, wait_for_ready, broadcast_outside);
}

SCENARIO(broadcaster_may_free_despite_a_timeout)
{
    make_cond();
    TOGETHER(wait_soon_and_leave, broadcast_inside_and_free);
}

SCENARIO(signaller_may_free_despite_a_timeout)
{
    make_cond();
    TOGETHER(wait_soon_and_leave, signal_inside_and_free);
}

SCENARIO(broadcaster_may_free_under_two_waiters)
{
    make_cond();
    TOGETHER(wait_for_ready, wait_for_ready, broadcast_inside_and_free);
}

static void signal_twice_outside(void)
{
    set_ready(NULL);
    lk_cond_signal(cond);
    lk_cond_signal(cond);
}

/* The second waiter may go round the first, if that has been called and is still asleep. */
SCENARIO(two_signals_wake_two)
{
    make_cond();
    TOGETHER(wait_for_ready, wait_for_ready, signal_twice_outside);
}

SCENARIO(timeout_races_the_second_signal)
{
    make_cond();
    TOGETHER(wait_for_ready, wait_soon_and_leave, signal_twice_outside);
}
