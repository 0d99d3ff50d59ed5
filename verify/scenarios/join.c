/* Joining and detaching against a fiber's end. The port checks that one side disposes of it. */
#include "fiber_port.h"

static int result;

static void work(void)
{
    result++;
}

static void join(lk_fiber *fiber)
{
    assert(lk_join(fiber) == 0 && result == 1);
}

static void spawn_and_join(void)
{
    join(spawn_joinable(work));
}

SCENARIO(join_races_the_end)
{
    run_fibers(spawn_and_join);
}

static void nothing(void) {}

static void join_the_second_in_line(void)
{
    spawn(nothing, 0);
    spawn_and_join();
}

SCENARIO(children_first_races_a_thief)
{
    run_fibers(join_the_second_in_line);
}

static void work_once_cancelled(void *unused)
{
    (void)unused;
    if (lk_sleep_until(LK_FOREVER) == ECANCELED)
        work();
}

static void cancel_join_and_free(void)
{
    lk_nursery *nursery = calloc(1, sizeof *nursery);
    assert(nursery && lk_nursery_spawn(nursery, NULL, work_once_cancelled, NULL) == 0);
    lk_nursery_cancel(nursery);
    assert(lk_nursery_join(nursery) == 0 && result == 1);
    free(nursery);
}

SCENARIO(joiner_may_free_a_cancelled_nursery)
{
    run_fibers(cancel_join_and_free);
}

static lk_nursery shared;

/* With no run the spawn fails, but only after the caller has become the maker, or found one. */
static void spawn_under_a_token(void)
{
    static lk_cancel token;
    const lk_cancel *before = lk_cancel_bind(&token);
    assert(lk_nursery_spawn(&shared, NULL, work_once_cancelled, NULL) != 0);
    lk_cancel_bind(before);
}

static void spawn_and_ask_the_maker(void)
{
    spawn_under_a_token();
    assert(!lk_cancel_requested(&shared.token));
}

SCENARIO(second_spawner_sees_the_maker)
{
    lk_wait_group_add(&shared.group, 1); /* as for a fiber, which would be the one to ask */
    TOGETHER(spawn_and_ask_the_maker, spawn_and_ask_the_maker);
}

static void spawn_and_join_shared(void)
{
    spawn_under_a_token();
    assert(lk_nursery_join(&shared) == 0);
}

SCENARIO(new_maker_races_the_join)
{
    TOGETHER(spawn_and_join_shared, spawn_and_join_shared);
}

static void detach_and_spawn_again(void)
{
    lk_detach(spawn_joinable(work));
    spawn(nothing, 0); /* perhaps in the same record */
}

SCENARIO(detach_races_the_end)
{
    run_fibers(detach_and_spawn_again);
    assert(result == 1);
}

static void join_soon_or_detach(lk_fiber *fiber)
{
    if (in_time(lk_join_until(fiber, soon())))
        assert(result == 1);
    else
        lk_detach(fiber);
}

static void spawn_and_join_soon(void)
{
    join_soon_or_detach(spawn_joinable(work));
}

SCENARIO(timed_join_races_the_end)
{
    run_fibers(spawn_and_join_soon);
}

/* A thread's handle is allocated apart, and outlives the run. */

static void (*use_handle)(lk_fiber *);

static void spawn_from_outside(void)
{
    lk_fiber *fiber;
    if (try_spawn(&fiber, NULL, work) == 0) {
        reach("admitted");
        use_handle(fiber);
    }
}

static void run_nothing(void)
{
    run_fibers(nothing);
}

static void race_from_outside(void (*use)(lk_fiber *))
{
    use_handle = use;
    TOGETHER(run_nothing, spawn_from_outside);
}

SCENARIO(thread_joins_as_the_run_ends)
{
    race_from_outside(join);
}

SCENARIO(thread_detaches_as_the_run_ends)
{
    race_from_outside(lk_detach);
}

SCENARIO(thread_gives_up_joining_as_the_run_ends)
{
    race_from_outside(join_soon_or_detach);
}
