/* Who runs next, and who is woken first. */
#include "story.h"

TEST(priority_is_zero_until_set_and_keeps_to_its_range)
{
    CHECK_EQ(lk_priority(), 0);
    for (int priority = LK_PRIORITY_MIN; priority <= LK_PRIORITY_MAX; priority++) {
        CHECK_EQ(lk_set_priority(priority), 0);
        CHECK_EQ(lk_priority(), priority);
    }
    CHECK_EQ(lk_set_priority(LK_PRIORITY_MAX + 1), EINVAL);
    CHECK_EQ(lk_set_priority(LK_PRIORITY_MIN - 1), EINVAL);
    CHECK_EQ(lk_priority(), LK_PRIORITY_MAX);
}

TEST(highest_ready_fiber_runs)
{
    CHECK_EQ(lk_set_priority(LK_PRIORITY_MAX), 0);
    start(-31, "!e");
    start(3, "!b");
    start(-1, "!d");
    start(30, "!a");
    start(0, "!c");
    CHECK(log_was("abcde"));
}

TEST(equals_take_turns)
{
    start(0, "!a y. !a y. !a");
    start(0, "!b y. !b");
    start(0, "!c y. !c y. !c");
    CHECK(log_was("abcabcac"));
}

TEST(yield_does_not_run_a_lower_fiber)
{
    start(-1, "!l");
    perform("y. y. !m");
    CHECK(log_was("ml"));
}

TEST(spawning_gives_way_only_to_a_higher_fiber)
{
    start(0, "!e");
    start(1, "!h");
    perform("!m");
    CHECK(log_was("hme"));
}

TEST(waking_a_higher_fiber_gives_way_at_once)
{
    perform("+a");
    start(5, "wa !s +a !u ca !c -a");
    perform("!1 pa !2 -a !3");
    lk_cond_signal(&story.cond);
    perform("!4");
    CHECK(log_was("1s2u3c4"));
}

TEST(waking_an_equal_does_not_give_way)
{
    start(0, "wa !e");
    perform("y. pa !m");
    CHECK(log_was("me"));
}

TEST(lowering_the_priority_gives_way_at_once)
{
    perform("=5");
    start(3, "!3");
    start(2, "!2");
    perform("=4 !a =2 !b =1 !c");
    CHECK(log_was("a3b2c"));
}

TEST(mutex_wakes_the_highest_and_then_the_oldest)
{
    start(-1, "+a wa -a");
    static const struct {
        int priority;
        const char *steps;
    } waiters[] = {
        {1, "+a !d -a"}, {3, "+a !b -a"}, {1, "+a !e -a"}, {3, "+a !c -a"}, {4, "+a !a -a"}};
    for (size_t i = 0; i < COUNT_OF(waiters); i++) {
        settle();
        start(waiters[i].priority, waiters[i].steps);
    }
    perform("pa");
    CHECK(log_was("abcde"));
}

TEST(semaphore_wakes_the_highest_and_then_the_oldest)
{
    start(1, "wa !d");
    start(3, "wa !b");
    start(1, "wa !e");
    start(3, "wa !c");
    start(4, "wa !a");
    perform("pa !. pa !. pa !. pa !. pa");
    CHECK(log_was("a.b.c.d.e"));
}

static void wait_on_the_condition(void)
{
    start(1, "+a ca !d -a");
    start(3, "+a ca !b -a");
    start(1, "+a ca !e -a");
    start(3, "+a ca !c -a");
    start(4, "+a ca !a -a");
}

TEST(signal_wakes_the_highest_and_then_the_oldest)
{
    wait_on_the_condition();
    for (int i = 0; i < 5; i++) {
        lk_cond_signal(&story.cond);
        perform("!.");
    }
    CHECK(log_was("a.b.c.d.e."));
}

TEST(broadcast_wakes_in_order_of_priority)
{
    wait_on_the_condition();
    lk_cond_broadcast(&story.cond);
    perform("!.");
    CHECK(log_was("abcde."));
}

TEST(raised_level_puts_off_giving_way)
{
    int old = lk_spl_raise(LK_SPL_PREEMPT);
    start(5, "!h");
    perform("!1");
    lk_splx(old);
    perform("!2");
    CHECK(log_was("1h2"));
}

static lk_spin spin;
static lk_queue_spin queue_spin;

static void pass_spin_locks(void *arg)
{
    (void)arg;
    lk_spin_lock(&spin);
    lk_spin_unlock(&spin);
    lk_queue_spin_lock(&queue_spin);
    perform("!h");
    lk_queue_spin_unlock(&queue_spin);
}

TEST(higher_spinners_let_the_holder_of_a_spin_lock_run)
{
    lk_fiber *spinners[2];
    lk_queue_spin_lock(&queue_spin);
    lk_spin_lock(&spin);
    for (size_t i = 0; i < COUNT_OF(spinners); i++)
        CHECK_EQ(lk_spawn(&spinners[i], &(lk_fiber_options){.priority = 5}, pass_spin_locks, NULL),
                 0);
    lk_spin_unlock(&spin);
    test_sleep(MS);
    perform("!m");
    lk_queue_spin_unlock(&queue_spin);
    for (size_t i = 0; i < COUNT_OF(spinners); i++)
        CHECK_EQ(lk_join(spinners[i]), 0);
    CHECK(log_was("mhh"));
}
