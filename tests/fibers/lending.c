/* A joiner lends its turn. The quantum is so long that only the count of passes ends one. */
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

/* Leaves an equal first in line, where no other worker will take it. */
static void queue_an_equal(int workers)
{
    if (workers > 1) {
        lk_detach(spawn_at(0, occupy, NULL));
        spin_until_set(&occupied);
    }
    lk_detach(spawn_at(0, set_flag, &equal_ran));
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

TEST_FIBER(no_turn_is_lent_without_preemption, .workers = 2, .no_preemption = true)
{
    check_that_equal_runs_during_join(2, true);
}

static void need_quick_spawns(void)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer takes milliseconds to start each fiber");
}

TEST_FIBER(spawning_and_joining_starves_no_equal, .workers = 2, .quantum_ns = LONG_QUANTUM)
{
    need_quick_spawns();
    queue_an_equal(2);
    for (int passes = 0; passes <= 1024; passes += 2)
        join(spawn_at(0, do_nothing, NULL));
    CHECK(equal_ran);
    done = true;
}

static void pass_twice(void *unused)
{
    (void)unused;
    lk_detach(spawn_at(1, do_nothing, NULL));
    join(spawn_at(1, do_nothing, NULL));
}

/* With one count for all priorities, every refusal could fall to the higher fibers. */
TEST_FIBER(higher_fibers_passes_starve_no_equal_either, .workers = 2, .quantum_ns = LONG_QUANTUM)
{
    need_quick_spawns();
    queue_an_equal(2);
    for (int passes = 0; passes <= 1024; passes += 2) {
        join(spawn_at(0, do_nothing, NULL));
        lk_detach(spawn_at(1, pass_twice, NULL));
    }
    CHECK(equal_ran);
    done = true;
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
