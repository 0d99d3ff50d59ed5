/* A select is random from a thread's or a fiber's first one on. */
#include "fibers.h"

enum { CASES = 3, NEWCOMERS = 120 };

static unsigned picks[CASES];

static void select_once(void *unused)
{
    (void)unused;
    lk_cancel token = LK_INIT;
    lk_case cases[CASES];
    size_t chosen;
    lk_cancel_request(&token);
    for (size_t i = 0; i < CASES; i++)
        cases[i] = lk_case_cancel(&token);
    CHECK_EQ(lk_select(cases, CASES, &chosen), ECANCELED);
    picks[chosen]++;
}

/* A fair choice fails this less than once in a billion runs. */
static void check_every_case_was_picked(void)
{
    for (size_t i = 0; i < CASES; i++)
        CHECK_LE(NEWCOMERS / CASES / 4, picks[i]);
}

TEST(of_a_thread_picks_any_case)
{
    for (int i = 0; i < NEWCOMERS; i++)
        run_threads(1, select_once, NULL);
    check_every_case_was_picked();
}

TEST_FIBER(of_a_fiber_picks_any_case, .workers = 1)
{
    for (int i = 0; i < NEWCOMERS; i++)
        join(spawn_at(0, select_once, NULL));
    check_every_case_was_picked();
}
