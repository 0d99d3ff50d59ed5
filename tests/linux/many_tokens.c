/* Waits that thousands of tokens concern, on a thread with a small stack. */
#include "host.h"

enum { TOKENS = 6000 };

static lk_cancel tokens[TOKENS];

static void wait_under_the_last(void *sem)
{
    LK_SCOPED_CANCEL(&tokens[TOKENS - 1]);
    CHECK_EQ(lk_sem_wait_until(sem, LK_FOREVER), ECANCELED);
}

static void check_none_is_watched(void)
{
    for (size_t i = 0; i < TOKENS; i++)
        CHECK_EQ(lk_waiter_count(&tokens[i]), 0);
}

TEST(any_ancestor_in_a_deep_chain_cancels)
{
    static const size_t cancelled[] = {0, TOKENS / 2, TOKENS - 1};
    for (size_t round = 0; round < COUNT_OF(cancelled); round++) {
        lk_sem sem = LK_INIT;
        for (size_t i = 0; i < TOKENS; i++)
            lk_cancel_init(&tokens[i], i ? &tokens[i - 1] : NULL);
        struct test_thread *waiter = test_spawn(wait_under_the_last, &sem);
        YIELD_UNTIL(lk_waiter_count(&tokens[0]) > 0);
        lk_cancel_request(&tokens[cancelled[round]]);
        test_join(waiter);
        check_none_is_watched();
    }
}

static void select_among_all(void *chosen)
{
    static lk_case cases[TOKENS];
    for (size_t i = 0; i < TOKENS; i++)
        cases[i] = lk_case_cancel(&tokens[i]);
    CHECK_EQ(lk_select(cases, TOKENS, chosen), ECANCELED);
}

TEST(select_finds_the_one_that_is_cancelled)
{
    size_t chosen;
    struct test_thread *waiter = test_spawn(select_among_all, &chosen);
    YIELD_UNTIL(lk_waiter_count(&tokens[TOKENS - 1]) > 0);
    lk_cancel_request(&tokens[TOKENS / 3]);
    test_join(waiter);
    CHECK_EQ(chosen, TOKENS / 3);
    check_none_is_watched();
}
