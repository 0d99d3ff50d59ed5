/* Suspending, waking, timing out and stealing; idle workers; and the end of a run. */
#include "sched/sched.h"
#include "fiber_port.h"

static lk_sem sem;
static int message;
static uint32_t flags[2];

static void nothing(void) {}

static void send(void)
{
    message = 1;
    assert(lk_sem_post(&sem) == 0);
}

static void receive(void)
{
    lk_sem_wait(&sem);
    assert(message == 1);
    message = 2;
}

static void run_receiver(void)
{
    run_fibers(receive);
}

SCENARIO(thread_wakes_a_fiber_as_it_suspends)
{
    TOGETHER(run_receiver, send);
    assert(message == 2);
}

static void spawn_sender_and_receive(void)
{
    spawn(send, 0);
    receive();
}

SCENARIO(fiber_wakes_a_fiber_as_it_suspends)
{
    run_fibers(spawn_sender_and_receive);
    assert(message == 2);
}

static lk_chan *meeting;

static void hand_over(void)
{
    assert(lk_chan_send(meeting, &(int){1}) == 0);
}

static void take_over(void)
{
    assert(lk_chan_recv(meeting, &message) == 0 && message == 1);
}

static void spawn_giver_and_take_over(void)
{
    spawn(hand_over, 0);
    take_over();
}

static void run_taker(void)
{
    run_fibers(take_over);
}

SCENARIO(fiber_meets_a_fiber_as_it_suspends)
{
    meeting = lk_chan_new(sizeof(int), 0);
    run_fibers(spawn_giver_and_take_over);
}

SCENARIO(thread_meets_a_fiber_as_it_suspends)
{
    meeting = lk_chan_new(sizeof(int), 0);
    TOGETHER(run_taker, hand_over);
}

static void receive_soon(void)
{
    if (in_time(lk_sem_wait_until(&sem, soon())))
        assert(message++ == 1);
}

static void run_timed_receiver(void)
{
    run_fibers(receive_soon);
}

SCENARIO(thread_wakes_a_fiber_as_it_times_out)
{
    TOGETHER(run_timed_receiver, send);
    assert(lk_sem_trywait(&sem) == (message == 1));
}

static void spawn_sender_and_receive_soon(void)
{
    spawn(send, 0);
    receive_soon();
}

SCENARIO(fiber_wakes_a_fiber_as_it_times_out)
{
    run_fibers(spawn_sender_and_receive_soon);
    assert(lk_sem_trywait(&sem) == (message == 1));
}

static void sleep_briefly(void)
{
    lk_time deadline = soon();
    assert(lk_sleep_until(deadline) == 0 && lk_now() >= deadline);
}

SCENARIO(timer_wakes_a_fiber_as_it_suspends)
{
    run_fibers(sleep_briefly);
}

static lk_cancel token;

static void receive_unless_cancelled(void)
{
    LK_SCOPED_CANCEL(&token);
    int result = lk_sem_wait_until(&sem, LK_FOREVER);
    assert(result == 0 || result == ECANCELED);
    reach(result == 0 ? "woken" : "cancelled");
    if (result == 0)
        message++;
}

static void run_cancellable_receiver(void)
{
    run_fibers(receive_unless_cancelled);
}

static void cancel_and_send(void)
{
    lk_cancel_request(&token);
    send();
}

SCENARIO(two_events_resume_a_fiber_once)
{
    TOGETHER(run_cancellable_receiver, cancel_and_send);
    assert(lk_sem_trywait(&sem) == (message == 1));
}

static int turns[2];

static void take_turns(int *count)
{
    ++*count;
    lk_yield();
    ++*count;
}

static void yield_second(void)
{
    take_turns(&turns[1]);
}

static void yield_first(void)
{
    spawn(yield_second, 0);
    take_turns(&turns[0]);
}

SCENARIO(yielding_fibers_are_stolen_safely)
{
    run_fibers(yield_first);
    assert(turns[0] == 2 && turns[1] == 2);
}

/* These deadlock if a worker sleeps while a fiber is ready. */

static void raise_first(void)
{
    raise_flag(&flags[0]);
}

static void hold_for_first(void)
{
    hold_worker_until(&flags[0]);
}

static void spawn_and_hold(void)
{
    spawn(raise_first, 0);
    hold_for_first();
}

SCENARIO(idle_worker_takes_a_spawned_fiber)
{
    run_fibers(spawn_and_hold);
}

static void relay(void)
{
    hold_for_first();
    raise_flag(&flags[1]);
}

static void spawn_two_and_hold(void)
{
    spawn(relay, 0);
    spawn(raise_first, 0);
    hold_worker_until(&flags[1]);
}

static void announce_and_hold(void)
{
    raise_flag(&flags[1]);
    hold_for_first();
}

static void run_holder(void)
{
    run_fibers(announce_and_hold);
}

static void spawn_into_the_run(void)
{
    hold_worker_until(&flags[1]);
    while (try_spawn(NULL, NULL, raise_first) != 0) /* the flag does not order the run's start */
        lk_yield();
}

SCENARIO(idle_worker_takes_a_posted_fiber)
{
    TOGETHER(run_holder, spawn_into_the_run);
}

SCENARIO(searcher_that_finds_work_rouses_another)
{
    run_fibers(spawn_two_and_hold);
}

/* The end of a run */

static void write_message(void)
{
    message = 1;
}

static void spawn_writer(void)
{
    spawn(write_message, 0);
}

SCENARIO(run_ends_after_its_last_fiber)
{
    run_fibers(spawn_writer);
    assert(message == 1);
}

static int seen_at_the_end;
static int spawn_result;

static void run_nothing(void)
{
    run_fibers(nothing);
    seen_at_the_end = message;
}

static void spawn_from_outside(void)
{
    spawn_result = try_spawn(NULL, NULL, write_message);
    assert(spawn_result == 0 || spawn_result == ESRCH);
    reach(spawn_result == 0 ? "admitted" : "refused");
}

SCENARIO(outside_spawn_runs_or_is_refused)
{
    TOGETHER(run_nothing, spawn_from_outside);
    assert(seen_at_the_end == (spawn_result == 0));
}

static void fail_to_spawn(void)
{
    int result = try_spawn(NULL, &(lk_fiber_options){.stack_size = SIZE_MAX}, nothing);
    assert(result == ENOMEM || result == ESRCH);
    reach(result == ENOMEM ? "admitted" : "refused");
}

SCENARIO(failed_outside_spawn_lets_the_run_end)
{
    TOGETHER(run_nothing, fail_to_spawn);
}

static void idle_first(void)
{
    assert(!lk_sched_find_work(&lk_sched.workers[0]));
}

static void idle_second(void)
{
    assert(!lk_sched_find_work(&lk_sched.workers[1]));
}

/* Starts just after the last fiber's end, so that the search can go deeper. */
SCENARIO(roused_worker_sees_the_end)
{
    open_port();
    lk_sched_open();
    lk_sched.workers[0].ended = 1;
    TOGETHER(idle_first, idle_second, lk_sched_wake_worker);
}
