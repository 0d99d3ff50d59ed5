/* lk_mutex_await(), the monitor wait that needs no signal. */
#include "helpers.h"

struct counter {
    lk_mutex mutex;
    lk_cond cond;
    int value;
};

struct goal {
    struct counter *counter;
    int value;
    int step, turns; /* for take_turns() */
};

static bool reached(void *arg)
{
    struct goal *goal = arg;
    lk_mutex_assert_held(&goal->counter->mutex);
    return goal->counter->value == goal->value;
}

static void advance_at_goal(void *arg)
{
    struct goal *goal = arg;
    LK_SCOPED_LOCK(&goal->counter->mutex);
    lk_mutex_await(&goal->counter->mutex, reached, goal);
    CHECK(reached(goal));
    goal->counter->value++;
}

static void take_turns(void *arg)
{
    struct goal *goal = arg;
    for (int i = 0; i < goal->turns; i++, goal->value += goal->step)
        advance_at_goal(goal);
}

TEST(true_predicate_returns_without_giving_up_the_mutex)
{
    struct counter counter = {0};
    struct goal goal = {.counter = &counter};
    struct crew crew = {0};
    lk_mutex_lock(&counter.mutex);
    crew_add_queued(&crew, &counter.mutex, advance_at_goal, &goal);
    lk_mutex_await(&counter.mutex, reached, &goal);
    CHECK_EQ(lk_mutex_await_until(&counter.mutex, reached, &goal, 0), 0);
    CHECK_EQ(counter.value, 0);
    lk_mutex_unlock(&counter.mutex);
    crew_join(&crew);
}

TEST(waiters_go_in_the_order_that_their_predicates_come_true)
{
    struct counter counter = {0};
    struct goal goals[10];
    struct crew crew = {0};
    for (int i = 0; i < 10; i++) {
        goals[i] = (struct goal){.counter = &counter, .value = 10 - i};
        crew_add_queued(&crew, &counter.mutex, advance_at_goal, &goals[i]);
    }
    advance_at_goal(&(struct goal){.counter = &counter});
    crew_join(&crew);
    CHECK_EQ(counter.value, 11);
}

TEST(threads_that_take_turns_miss_no_change)
{
    struct counter counter = {0};
    struct goal goals[4];
    struct crew crew = {0};
    for (int i = 0; i < 4; i++) {
        goals[i] = (struct goal){.counter = &counter, .value = i, .step = 4, .turns = 200};
        crew_add(&crew, 1, take_turns, &goals[i]);
    }
    crew_join(&crew);
    CHECK_EQ(counter.value, 800);
}

/* Makes a waiter's predicate true, after some unlocks that leave it false, and then lets go of the
 * mutex in the given way. */
static void check_predicate_is_seen(void (*let_go)(struct counter *))
{
    struct counter counter = {0};
    struct goal goal = {.counter = &counter, .value = 1};
    struct crew crew = {0};
    crew_add_queued(&crew, &counter.mutex, advance_at_goal, &goal);
    for (int i = 0; i < 1000; i++) {
        LK_SCOPED_LOCK(&counter.mutex);
        CHECK_EQ(counter.value, 0);
    }
    CHECK(lk_mutex_trylock(&counter.mutex));
    counter.value = 1;
    let_go(&counter);
    crew_join(&crew);
    CHECK_EQ(counter.value, 2);
}

static void by_unlock(struct counter *counter)
{
    lk_mutex_unlock(&counter->mutex);
}

static void by_fair_unlock(struct counter *counter)
{
    lk_mutex_unlock_fair(&counter->mutex);
}

static void by_cond_wait(struct counter *counter)
{
    while (counter->value != 2)
        CHECK_EQ(lk_cond_wait_until(&counter->cond, &counter->mutex, lk_after(MS)), ETIMEDOUT);
    by_unlock(counter);
}

static void by_await(struct counter *counter)
{
    lk_mutex_await(&counter->mutex, reached, &(struct goal){.counter = counter, .value = 2});
    by_unlock(counter);
}

TEST(unlock_tests_predicates)
{
    check_predicate_is_seen(by_unlock);
}

TEST(fair_unlock_tests_predicates)
{
    check_predicate_is_seen(by_fair_unlock);
}

TEST(cond_wait_tests_predicates)
{
    check_predicate_is_seen(by_cond_wait);
}

TEST(another_await_tests_predicates)
{
    check_predicate_is_seen(by_await);
}

TEST(false_predicate_does_not_hold_up_the_threads_behind_it)
{
    struct counter counter = {0};
    struct goal later = {.counter = &counter, .value = 1};
    struct goal now = {.counter = &counter};
    struct crew crew = {0};
    crew_add_queued(&crew, &counter.mutex, advance_at_goal, &later);
    lk_mutex_lock(&counter.mutex);
    crew_add_queued(&crew, &counter.mutex, advance_at_goal, &now);
    test_sleep(3 * MS); /* both are now due for a hand-off */
    lk_mutex_unlock(&counter.mutex);
    crew_join(&crew);
    CHECK_EQ(counter.value, 2);
}
