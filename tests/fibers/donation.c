/* A waiter on an lk_mutex lends its priority to the holder. */
#include "story.h"

TEST(holder_has_its_highest_waiters_priority_until_it_releases)
{
    perform("+a");
    start(3, "+a !3 -a");
    perform("#3");
    start(6, "+a !6 -a");
    perform("#6");
    start(5, "!5");
    perform("!m -a #0 !m");
    CHECK(log_was("m653m"));
}

TEST(lower_waiter_takes_nothing_away)
{
    perform("=5 +a");
    start(2, "+a -a");
    settle();
    perform("#5 -a #5");
}

TEST(ready_holder_overtakes_a_middle_fiber)
{
    start(1, "+a wa !l -a");
    perform("=9 pa");
    start(4, "!m");
    start(7, "+a !h -a");
    CHECK(log_was("lhm"));
}

TEST(each_held_lock_keeps_its_own_donation)
{
    perform("+a +b +c");
    start(2, "+a !a -a");
    start(4, "+b !b -b");
    start(6, "+c !c -c");
    perform("#6 -b #6 !1 -c #2 !2 -a #0");
    CHECK(log_was("1cb2a"));
}

TEST(next_holder_inherits_the_remaining_waiters)
{
    perform("+a");
    start(3, "+a !3 -a");
    start(6, "+a =1 #3 !6 -a !1");
    perform("-a");
    CHECK(log_was("631"));
}

TEST(donation_passes_through_a_waiting_holder)
{
    perform("+a");
    start(1, "+b +a #7 -a #7 -b #1 !l");
    start(7, "+b !h -b");
    perform("#7 -a #0");
    CHECK(log_was("hl"));
}

TEST(donation_moves_a_holder_up_another_mutexs_queue)
{
    start(-1, "+a wa -a");
    settle();
    start(1, "+b +a !l -a -b");
    start(3, "+a !m -a");
    start(7, "+b !h -b");
    perform("pa");
    CHECK(log_was("lhm"));
}

TEST(cancellation_takes_the_donation_back_down_a_chain)
{
    perform("+a");
    start(2, "+b +a -a -b");
    start(7, "?b !h");
    perform("#7");
    lk_cancel_request(&story.stop);
    perform("y. #2 -a #0");
    CHECK(log_was("h"));
}

TEST(next_waiter_donates_when_the_first_gives_up)
{
    perform("+a");
    start(3, "+a -a");
    start(7, "?a");
    lk_cancel_request(&story.stop);
    perform("y. #3 -a #0");
}

static lk_time patience_ends;

static void time_out(void *mutex)
{
    CHECK_EQ(lk_mutex_lock_until(mutex, patience_ends), ETIMEDOUT);
}

TEST(timeout_takes_the_donation_back)
{
    perform("+a");
    start(2, "+a -a");
    lk_fiber *donor;
    patience_ends = lk_after(20 * MS);
    CHECK_EQ(lk_spawn(&donor, &(lk_fiber_options){.priority = 7}, time_out, story.mutexes), 0);
    CHECK(lk_priority() == 7 || lk_now() >= patience_ends);
    CHECK_EQ(lk_join(donor), 0);
    perform("#2 -a #0");
}

TEST(lowering_the_base_takes_effect_when_the_donation_ends)
{
    perform("=4 +a");
    start(7, "+a !h -a");
    start(3, "!3");
    perform("=1 #7 !m -a #1 !m");
    CHECK(log_was("mh3m"));
}

TEST(raising_the_base_above_a_donation_takes_effect_at_once)
{
    perform("+a");
    start(3, "+a !w -a");
    perform("=8 #8 =2 #3 =8 -a #8 !m");
    CHECK(log_was("mw"));
}

TEST(donation_reaches_a_holder_that_waits_on_a_semaphore)
{
    start(1, "+a wa #7 !l -a");
    start(3, "wa !m");
    start(7, "+a !h -a");
    perform("pa !. pa");
    CHECK(log_was("lh.m"));
}

TEST(donation_reaches_a_holder_that_waits_on_a_condition)
{
    start(1, "+a +b cb #7 !l -b -a");
    start(3, "+b cb !m -b");
    start(7, "+a !h -a");
    lk_cond_signal(&story.cond);
    perform("!.");
    lk_cond_signal(&story.cond);
    CHECK(log_was("lh.m"));
}

TEST(withdrawn_donation_moves_a_holder_back_in_a_semaphores_queue)
{
    start(1, "+a wa #1 !l -a");
    start(3, "wa !m");
    start(7, "?a");
    lk_cancel_request(&story.stop);
    perform("pa !. pa");
    CHECK(log_was("m.l"));
}

TEST(signalled_waiter_donates_to_the_holder_of_its_mutex)
{
    start(6, "+a ca !h -a");
    perform("+a");
    lk_cond_signal(&story.cond);
    perform("#6 !m -a #0");
    CHECK(log_was("mh"));
}

TEST(holder_that_waits_on_a_condition_leaves_the_donation_behind)
{
    start(5, "+a ca !m -a");
    start(1, "+a wa ca !l -a");
    start(9, "pa +a s. -a");
    CHECK(log_was("m"));
    perform("s.");
    CHECK(log_was("l"));
}

TEST(signalled_waiter_queues_for_the_mutex_without_its_old_donation)
{
    start(1, "+a wa ca !l -a");
    start(5, "wb +a !m -a");
    start(9, "pa pb +a =4 s. -a");
    CHECK(log_was("ml"));
}

TEST(awaiter_queues_for_the_mutex_without_its_old_donation)
{
    start(1, "+a wa #9 ua !l -a");
    start(5, "wb +a !m -a");
    start(9, "pa pb +a =4 x. -a");
    CHECK(log_was("ml"));
}

TEST(awaiter_is_not_chosen_for_its_old_donation)
{
    start(3, "+a ua !m -a");
    start(1, "+a wa #9 ua !l -a");
    start(9, "pa +a -a");
    perform("+a x. -a");
    CHECK(log_was("ml"));
}

TEST(donor_that_slept_before_any_priority_was_used_donates)
{
    perform("+a");
    start(0, "+a !w -a");
    YIELD_UNTIL(lk_waiter_count(story.mutexes) == 1);
    CHECK_EQ(lk_set_priority(-5), 0);
    perform("#0 -a !m");
    CHECK_EQ(lk_priority(), -5);
    CHECK(log_was("wm"));
}

TEST(chain_that_slept_before_any_priority_was_used_passes_one_on)
{
    perform("+a");
    start(0, "+b +a -a -b");
    start(0, "+c +b -b -c");
    YIELD_UNTIL(lk_waiter_count(&story.mutexes[1]) == 1);
    start(7, "+c !h -c");
    settle();
    perform("#7 -a #0");
    CHECK(log_was("h"));
}

enum { LINKS = 200, TOP = 20 };

static lk_mutex chain[LINKS + 1];

static void be_link(void *arg)
{
    lk_mutex *own = arg;
    lk_mutex_lock(own);
    lk_mutex_lock(own - 1);
    CHECK_EQ(lk_priority(), own == &chain[LINKS] ? TOP : TOP + 1);
    lk_mutex_unlock(own - 1);
    lk_mutex_unlock(own);
}

static void pull_chain(void *end)
{
    LK_SCOPED_LOCK((lk_mutex *)end);
}

TEST(donation_passes_through_a_long_chain)
{
    lk_mutex_lock(&chain[0]);
    for (size_t i = 1; i <= LINKS; i++) {
        lk_fiber_options options = {.priority = i < LINKS ? 1 : TOP, .stack_size = 32 * 1024};
        CHECK_EQ(lk_spawn(NULL, &options, be_link, &chain[i]), 0);
        settle();
        CHECK_EQ(lk_priority(), options.priority);
    }
    CHECK_EQ(
        lk_spawn(NULL, &(lk_fiber_options){.priority = TOP + 1}, pull_chain, &chain[LINKS - 1]), 0);
    CHECK_EQ(lk_priority(), TOP + 1);
    lk_mutex_unlock(&chain[0]);
    CHECK_EQ(lk_priority(), 0);
    CHECK(lk_mutex_trylock(&chain[LINKS]));
    lk_mutex_unlock(&chain[LINKS]);
}
