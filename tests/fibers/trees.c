/* A parent's children go first. The quantum is so long that nothing here is preempted for an equal.
 */
#include "fibers.h"

#define LONG_QUANTUM (3600 * SECOND)

static atomic_bool occupied;
static atomic_bool done;
static atomic_bool equal_ran;

static void occupy(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_set_priority(LK_PRIORITY_MAX), 0);
    occupied = true;
    spin_until_set(&done);
}

static void spawn_the_equal(void *unused)
{
    (void)unused;
    lk_detach(spawn_at(0, set_flag, &equal_ran));
}

/* Leaves an equal first in line, where no other worker will take it. */
static void queue_an_equal(int workers)
{
    if (workers > 1) {
        lk_detach(spawn_at(0, occupy, NULL));
        spin_until_set(&occupied);
    }
    join(spawn_at(1, spawn_the_equal, NULL));
}

static void check_that_equal_runs_during_join(int workers, bool expected)
{
    queue_an_equal(workers);
    join(spawn_at(0, do_nothing, NULL));
    CHECK_EQ(equal_ran, expected);
    done = true;
}

TEST_FIBER(joined_fiber_and_then_its_joiner_run_first, .workers = 2, .quantum_ns = LONG_QUANTUM)
{
    check_that_equal_runs_during_join(2, false);
}

TEST_FIBER(one_worker_keeps_the_strict_order, .workers = 1, .quantum_ns = LONG_QUANTUM)
{
    check_that_equal_runs_during_join(1, true);
}

static void need_quick_spawns(void)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer takes milliseconds to start each fiber");
}

static void fork_until(void *flag)
{
    while (!*(atomic_bool *)flag) {
        lk_nursery nursery = LK_INIT;
        CHECK_EQ(lk_nursery_spawn(&nursery, NULL, do_nothing, NULL), 0);
        CHECK_EQ(lk_nursery_join(&nursery), 0);
    }
}

TEST_FIBER(forking_for_ever_starves_no_equal, .workers = 1, .no_preemption = true)
{
    need_quick_spawns();
    queue_an_equal(1);
    fork_until(&equal_ran);
}

TEST_FIBER(forking_for_ever_starves_no_sibling, .workers = 1, .no_preemption = true)
{
    need_quick_spawns();
    lk_nursery both = LK_INIT;
    CHECK_EQ(lk_nursery_spawn(&both, NULL, fork_until, &done), 0);
    CHECK_EQ(lk_nursery_spawn(&both, NULL, set_flag, &done), 0);
    CHECK_EQ(lk_nursery_join(&both), 0);
}

static atomic_int alive;

static void grow(void *depth)
{
    CHECK_LE(++alive, 1000);
    if (*(int *)depth) {
        int below = *(int *)depth - 1;
        lk_fiber *left = spawn_at(0, grow, &below);
        lk_fiber *right = spawn_at(0, grow, &below);
        join(left);
        join(right);
    }
    alive--;
}

/* Breadth first, 2,047 would be waiting for their children at once. */
TEST_FIBER(few_of_a_tree_are_alive_at_once, .workers = 2, .quantum_ns = LONG_QUANTUM)
{
    grow(&(int){UNDER_TSAN ? 6 : 11});
}

static void grow_by_nurseries(void *depth)
{
    int below = *(int *)depth - 1;
    lk_nursery children = LK_INIT;
    for (int i = 0; i < 10 && below >= 0; i++) {
        CHECK_LE(++alive, 2000);
        CHECK_EQ(lk_nursery_spawn(&children, NULL, grow_by_nurseries, &below), 0);
    }
    CHECK_EQ(lk_nursery_join(&children), 0);
    alive--;
}

/* It has 10,000 leaves. */
TEST_FIBER(tree_of_nurseries_runs_depth_first_on_one_worker, .workers = 1)
{
    need_quick_spawns();
    grow_by_nurseries(&(int){4});
}
