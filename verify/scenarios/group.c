/* Wait groups, and waits on an address. */
#include "scenario.h"

static lk_wait_group *group;
static int results[2];

static void make_group(int count)
{
    group = calloc(1, sizeof *group);
    assert(group);
    lk_wait_group_add(group, count);
}

static void finish_first(void)
{
    results[0] = 1;
    lk_wait_group_done(group);
}

static void finish_second(void)
{
    results[1] = 1;
    lk_wait_group_add(group, -1);
}

static void wait_and_free(void)
{
    lk_wait_group_wait(group);
    assert(results[0] && results[1]);
    free(group);
}

SCENARIO(group_publishes_and_its_waiter_may_free)
{
    make_group(2);
    TOGETHER(wait_and_free, finish_first, finish_second);
}

static void wait_soon(void)
{
    if (in_time(lk_wait_group_wait_until(group, soon())))
        assert(results[0]);
}

static void use_again(void)
{
    lk_wait_group_wait(group);
    lk_wait_group_add(group, 1);
    assert(lk_wait_group_wait_until(group, soon()) == ETIMEDOUT);
}

SCENARIO(late_wake_ends_no_later_round)
{
    make_group(1);
    TOGETHER(use_again, wait_soon, finish_first);
}

static uint32_t word;

static void wait_for_word(void)
{
    while (!lk_load(&word, LK_ACQUIRE))
        lk_address_wait(&word, 0);
}

static void wait_briefly_for_word(void)
{
    if (in_time(lk_address_wait_until(&word, 0, soon())))
        lk_address_wake_one(&word); /* it may have had the other's wake */
}

static void set_and_wake_one(void)
{
    lk_store(&word, 1, LK_RELAXED);
    lk_address_wake_one(&word);
}

static void set_and_wake_all(void)
{
    lk_store(&word, 1, LK_RELAXED);
    lk_address_wake_all(&word);
}

SCENARIO(address_loses_no_waiter)
{
    TOGETHER(wait_for_word, wait_for_word, set_and_wake_all);
}

SCENARIO(timed_out_waiter_takes_no_wake)
{
    TOGETHER(wait_briefly_for_word, wait_for_word, set_and_wake_one);
}

static void publish_and_wake_one(void)
{
    results[0] = 1;
    lk_store(&word, 1, LK_RELEASE);
    lk_address_wake_one(&word);
}

static void wait_and_read(void)
{
    if (in_time(lk_address_wait_until(&word, 0, soon())))
        assert(results[0]);
}

SCENARIO(address_wait_publishes)
{
    TOGETHER(wait_and_read, publish_and_wake_one);
}
