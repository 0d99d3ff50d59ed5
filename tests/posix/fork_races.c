/* A fork that catches a reader and a writer racing for a read-mostly lock. One of them is stopped
 * at one point after another, the other gets in, and there is a fork at each later point. */
#include "posix.h"

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;

static struct race {
    void (*attempt)(void);
    int (*overtake)(void *rwlock); /* returns 0 if it now holds the lock */
    void (*check_in_child)(void);
    int stride; /* in instructions, since each step is slow */
} race;

static int step_to_overtake_at;
static bool overtaken;

static int fork_and_check(void *unused)
{
    (void)unused;
    in_child(race.check_in_child);
    return 0;
}

static bool after_step(int step)
{
    if (step == step_to_overtake_at)
        overtaken = elsewhere(race.overtake, &rwlock) == 0;
    if (overtaken && step % race.stride == 0)
        OK(elsewhere(fork_and_check, NULL));
    return overtaken || step != step_to_overtake_at;
}

static void run_race(void)
{
    run_step_by_step(race.attempt, after_step);
}

/* The first attempt leaves the dynamic linker nothing to do in the others. */
static void race_all_along(struct race chosen)
{
    race = chosen;
    race.attempt();
    read_many_times(&rwlock);
    int steps = run_step_by_step(race.attempt, after_step);
    read_many_times(&rwlock);
    for (step_to_overtake_at = 1; step_to_overtake_at <= steps; step_to_overtake_at += race.stride)
        in_child(run_race);
}

static void attempt_read(void)
{
    try_to_read(&rwlock);
}

static int begin_write(void *object)
{
    return pthread_rwlock_trywrlock(object);
}

static void check_written(void)
{
    CHECK_EQ(try_to_read(&rwlock), EBUSY);
}

TEST(write_is_held_across_fork_while_a_reader_backs_out)
{
    race_all_along((struct race){attempt_read, begin_write, check_written, 2});
}

static void attempt_write(void)
{
    try_to_write(&rwlock);
}

/* The refused write leaves the lock looking as it did to the writer that was stopped. */
static int begin_read_unseen(void *object)
{
    if (try_to_write(object) != 0)
        return EBUSY;
    read_many_times(object);
    OK(begin_read(object));
    CHECK_EQ(try_to_write(object), EBUSY);
    return 0;
}

static void check_read(void)
{
    CHECK_EQ(try_to_write(&rwlock), EBUSY);
    OK(end_hold(&rwlock));
    OK(try_to_write(&rwlock));
}

TEST(read_is_held_across_fork_while_a_writer_backs_out)
{
    race_all_along((struct race){attempt_write, begin_read_unseen, check_read, 13});
}
