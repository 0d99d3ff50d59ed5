/* One-time initialisation. */
#include "helpers.h"

struct lazy {
    lk_once once;
    int runs;
};

static void count_run(void *arg)
{
    ((struct lazy *)arg)->runs++;
}

static void initialise(void *arg)
{
    struct lazy *lazy = arg;
    lk_once_call(&lazy->once, count_run, lazy);
    CHECK_EQ(lazy->runs, 1);
}

static struct lazy many[2000];

static void initialise_all(void *start)
{
    lk_barrier_wait(start);
    for (size_t i = 0; i < COUNT_OF(many); i++)
        initialise(&many[i]);
}

TEST(racing_callers_run_the_function_once)
{
    lk_barrier start;
    CHECK_EQ(lk_barrier_init(&start, 4), 0);
    run_threads(4, initialise_all, &start);
}

static struct crew latecomers;

static void run_with_latecomers(void *arg)
{
    struct lazy *lazy = arg;
    for (int i = 0; i < 8; i++)
        crew_add_queued(&latecomers, &lazy->once, initialise, lazy);
    lazy->runs++;
}

TEST(callers_return_only_after_the_function_has)
{
    struct lazy lazy = {0};
    lk_once_call(&lazy.once, run_with_latecomers, &lazy);
    crew_join(&latecomers);
    initialise(&lazy);
}

TEST(first_caller_runs_the_function_even_past_its_deadline)
{
    struct lazy lazy = {0};
    CHECK_EQ(lk_once_call_until(&lazy.once, count_run, &lazy, 0), 0);
    CHECK_EQ(lazy.runs, 1);
}

TEST(function_may_use_another_once)
{
    struct lazy inner = {0};
    lk_once outer = LK_INIT;
    lk_once_call(&outer, initialise, &inner);
    CHECK_EQ(inner.runs, 1);
}

TEST(abandoned_attempt_passes_to_one_waiter)
{
    struct lazy lazy = {0};
    struct crew crew = {0};
    CHECK_EQ(lk_once_begin(&lazy.once, LK_FOREVER), 0);
    for (int i = 0; i < 4; i++)
        crew_add_queued(&crew, &lazy.once, initialise, &lazy);
    lk_once_end(&lazy.once, false);
    crew_join(&crew);
    CHECK_EQ(lk_once_begin(&lazy.once, LK_FOREVER), EALREADY);
}
