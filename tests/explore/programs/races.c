/* Programs with data races, for --allow-races. Their faults are those that it finds. */
#include "cases.h"

#include <string.h>

static int progress, total, flag, data;
static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;

static void show_progress(void)
{
    progress = 1;
}

static void lock_both(pthread_mutex_t *one, pthread_mutex_t *other)
{
    show_progress();
    pthread_mutex_lock(one);
    pthread_mutex_lock(other);
    pthread_mutex_unlock(other);
    pthread_mutex_unlock(one);
}

static void lock_forwards(void)
{
    lock_both(&first, &second);
}

static void lock_backwards(void)
{
    lock_both(&second, &first);
}

static void add(void)
{
    total++;
}

static void added_two(void)
{
    assert(total == 2);
}

static void added_some(void)
{
    assert(total == 1 || total == 2);
}

static void set_twice(void)
{
    flag = 1;
    flag = 2;
}

static void expect_no_first_value(void)
{
    assert(flag != 1);
}

static void wait_for_flag(void)
{
    while (flag != 2) {
    }
}

static void publish(void)
{
    data = 1;
    flag = 1;
}

static void subscribe(void)
{
    assert(!flag || data);
}

static void clear_block(void)
{
    static char block[24];
    memset(block, 0, sizeof block);
}

static const struct program_case unfinished_cases[] = {
    RIGHT("block", NULL, clear_block, clear_block), {0}};

static const struct program_case race_cases[] = {
    RIGHT("benign", NULL, lock_forwards, lock_forwards, show_progress),
    RIGHT("either_sum", added_some, add, add),
    RIGHT("plain_spin", NULL, wait_for_flag, set_twice),
    WRONG("deadlock_behind_a_race", "deadlock", NULL, lock_forwards, lock_backwards),
    WRONG("lost_update", "assertion failed", added_two, add, add),
    WRONG("overwritten_value", "assertion failed", NULL, set_twice, expect_no_first_value),
    WRONG("later_value", "assertion failed", NULL, expect_no_first_value, set_twice),
    WRONG("unordered_stores", "assertion failed", NULL, publish, subscribe),
    {0}};

const struct program_case *const case_tables[] = {unfinished_cases, race_cases, NULL};
