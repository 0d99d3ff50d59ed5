#include "scenario.h"

static lk_mutex mutex;
static int items;

static bool has_item(void *unused)
{
    (void)unused;
    lk_mutex_assert_held(&mutex);
    return items > 0;
}

static void put(void)
{
    lk_mutex_lock(&mutex);
    items++;
    lk_mutex_unlock(&mutex);
}

static void take(void)
{
    lk_mutex_lock(&mutex);
    lk_mutex_await(&mutex, has_item, NULL);
    assert(items-- > 0);
    lk_mutex_unlock(&mutex);
}

static void look_soon(void)
{
    lk_mutex_lock(&mutex);
    bool ready = in_time(lk_mutex_await_until(&mutex, has_item, NULL, soon()));
    assert(ready == has_item(NULL));
    lk_mutex_unlock(&mutex);
}

static void take_and_put_back(void)
{
    take();
    put();
}

static void put_rob_and_put(void)
{
    put();
    lk_mutex_lock(&mutex);
    if (items) {
        reach("robbed");
        items--;
    }
    lk_mutex_unlock(&mutex);
    put();
}

SCENARIO(unlock_wakes_an_awaiter)
{
    TOGETHER(take, put);
    assert(items == 0);
}

SCENARIO(timeout_races_the_predicate)
{
    TOGETHER(look_soon, put);
    assert(lk_waiter_count(&mutex) == 0);
}

SCENARIO(robbed_awaiter_waits_again)
{
    TOGETHER(take, put_rob_and_put);
}

SCENARIO(awaiters_wake_each_other)
{
    TOGETHER(take_and_put_back, take_and_put_back, put);
    assert(items == 1);
}

SCENARIO(timed_out_awaiter_strands_nobody)
{
    TOGETHER(look_soon, take, put);
    assert(items == 0);
}
