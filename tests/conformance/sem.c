/* The semaphore as a counter. locks.c covers it as a lock. */
#include "helpers.h"

static void take(void *sem)
{
    lk_sem_wait(sem);
}

static int drain(lk_sem *sem)
{
    int count = 0;
    while (lk_sem_trywait(sem))
        count++;
    return count;
}

TEST(count_is_what_was_given_and_posted)
{
    lk_sem sem = LK_INIT;
    CHECK_EQ(drain(&sem), 0);
    CHECK_EQ(lk_sem_init(&sem, 5), 0);
    CHECK_EQ(lk_sem_post(&sem), 0);
    lk_sem_wait(&sem);
    CHECK_EQ(lk_sem_post(&sem), 0);
    CHECK_EQ(drain(&sem), 6);
}

TEST(init_refuses_a_count_above_the_maximum)
{
    lk_sem sem = LK_INIT;
    CHECK_EQ(lk_sem_init(&sem, LK_SEM_MAX + 1U), EINVAL);
    CHECK_EQ(lk_sem_init(&sem, UINT32_MAX), EINVAL);
    CHECK(!lk_sem_trywait(&sem));
}

TEST(overflow_is_an_error_and_changes_nothing)
{
    lk_sem sem;
    CHECK_EQ(lk_sem_init(&sem, LK_SEM_MAX), 0);
    for (int i = 0; i < 3; i++) {
        CHECK_EQ(lk_sem_post(&sem), EOVERFLOW);
        CHECK_EQ(lk_sem_post(&sem), EOVERFLOW);
        CHECK(lk_sem_trywait(&sem));
        CHECK_EQ(lk_sem_post(&sem), 0);
    }
}

struct pool {
    lk_sem sem;
    atomic_int count;
};

static void post_many(void *arg)
{
    struct pool *pool = arg;
    for (int i = 0; i < 20000; i++) {
        if (lk_sem_post(&pool->sem) == 0)
            pool->count++;
    }
}

TEST(racing_posts_stop_exactly_at_the_maximum)
{
    struct pool pool = {0};
    CHECK_EQ(lk_sem_init(&pool.sem, LK_SEM_MAX - 30000), 0);
    run_threads(4, post_many, &pool);
    CHECK_EQ(pool.count, 30000);
}

TEST(burst_of_posts_wakes_as_many_waiters)
{
    lk_sem sem = LK_INIT;
    struct crew crew = {0};
    crew_add(&crew, 16, take, &sem);
    YIELD_UNTIL(lk_waiter_count(&sem) == 16);
    for (int i = 0; i < 19; i++)
        CHECK_EQ(lk_sem_post(&sem), 0);
    crew_join(&crew);
    CHECK_EQ(drain(&sem), 3);
}

static void borrow_permits(void *arg)
{
    struct pool *pool = arg;
    REPEAT_FOR (30 * MS) {
        lk_sem_wait(&pool->sem);
        CHECK_LE(++pool->count, 3);
        test_yield();
        pool->count--;
        CHECK_EQ(lk_sem_post(&pool->sem), 0);
    }
}

TEST(admits_no_more_threads_than_its_count)
{
    struct pool pool = {0};
    CHECK_EQ(lk_sem_init(&pool.sem, 3), 0);
    run_threads(10, borrow_permits, &pool);
    CHECK_EQ(drain(&pool.sem), 3);
}
