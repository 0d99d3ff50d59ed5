/* The barrier. */
#include "helpers.h"

enum { THREADS = 5, ROUNDS = 100 };

struct team {
    lk_barrier barrier;
    bool impatient;
    atomic_uint members;
    atomic_int completions[ROUNDS];
    bool arrived[ROUNDS][THREADS];
};

TEST(zeroed_barrier_is_for_one_thread)
{
    lk_barrier barrier = LK_INIT;
    CHECK(lk_barrier_wait(&barrier));
    CHECK(lk_barrier_wait(&barrier));
    CHECK_EQ(lk_barrier_wait_until(&barrier, 0), 0);
}

TEST(init_refuses_a_count_of_zero)
{
    lk_barrier barrier;
    CHECK_EQ(lk_barrier_init(&barrier, 0), EINVAL);
}

static void keep_in_step(void *arg)
{
    struct team *team = arg;
    unsigned self = team->members++;
    uint64_t random = self;
    for (int round = 0; round < ROUNDS; round++) {
        team->arrived[round][self] = true;
        if (team->impatient) {
            while (lk_barrier_wait_until(&team->barrier, lk_after(random_below(&random, 200) * US)))
                continue;
        } else if (lk_barrier_wait(&team->barrier)) {
            team->completions[round]++;
        }
        for (int other = 0; other < THREADS; other++)
            CHECK(team->arrived[round][other]);
    }
}

TEST(each_round_waits_for_all_and_has_one_completer)
{
    static struct team team;
    CHECK_EQ(lk_barrier_init(&team.barrier, THREADS), 0);
    run_threads(THREADS, keep_in_step, &team);
    for (int round = 0; round < ROUNDS; round++)
        CHECK_EQ(team.completions[round], 1);
}

TEST(threads_that_time_out_and_come_back_stay_in_step)
{
    static struct team team = {.impatient = true};
    CHECK_EQ(lk_barrier_init(&team.barrier, THREADS), 0);
    run_threads(THREADS, keep_in_step, &team);
    CHECK_EQ(lk_waiter_count(&team.barrier), 0);
}

static void arrive_early(void *barrier)
{
    CHECK(!lk_barrier_wait(barrier));
}

TEST(timed_out_thread_withdraws_from_the_round)
{
    lk_barrier barrier;
    struct crew crew = {0};
    CHECK_EQ(lk_barrier_init(&barrier, 3), 0);
    crew_add_queued(&crew, &barrier, arrive_early, &barrier);
    CHECK_EQ(lk_barrier_wait_until(&barrier, lk_after(MS)), ETIMEDOUT);
    crew_add_queued(&crew, &barrier, arrive_early, &barrier);
    CHECK(lk_barrier_wait(&barrier));
    crew_join(&crew);
}
