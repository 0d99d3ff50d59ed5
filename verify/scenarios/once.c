#include "scenario.h"

static lk_once once;
static int runs;
static int attempts;

static void run(void *unused)
{
    (void)unused;
    runs++;
}

static void call(void)
{
    lk_once_call(&once, run, NULL);
    assert(runs == 1);
}

static void call_soon(void)
{
    if (in_time(lk_once_call_until(&once, run, NULL, soon())))
        assert(runs == 1);
}

/* As lk::call_once does when the first attempt throws. */
static void attempt(void)
{
    if (lk_once_begin(&once, LK_FOREVER) == 0)
        lk_once_end(&once, ++attempts == 2);
    else
        assert(attempts == 2);
}

SCENARIO(runs_once_for_two)
{
    TOGETHER(call, call);
}

SCENARIO(runs_once_for_three)
{
    TOGETHER(call, call, call);
}

SCENARIO(timeout_races_the_end)
{
    TOGETHER(call, call_soon, call);
}

SCENARIO(failed_attempt_passes_to_the_next)
{
    TOGETHER(attempt, attempt, attempt);
    assert(attempts == 2);
}
