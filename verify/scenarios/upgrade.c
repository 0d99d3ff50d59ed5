/* The upgradable read, predicates under a read-write lock, and the recursive mutex. */
#include "lock/rwlock.h"
#include "scenario.h"

static lk_rwlock lock;
static int value;

static void reader(void)
{
    LK_SCOPED_RDLOCK(&lock);
    assert(value >= 0);
}

static void writer(void)
{
    LK_SCOPED_WRLOCK(&lock);
    value++;
}

static void upgrader(void)
{
    lk_rwlock_uplock(&lock);
    int seen = value;
    lk_rwlock_upgrade(&lock);
    value = seen + 1;
    lk_rwlock_wrunlock(&lock);
}

static void timed_upgrader(void)
{
    lk_rwlock_uplock(&lock);
    (in_time(lk_rwlock_upgrade_until(&lock, soon())) ? lk_rwlock_wrunlock
                                                     : lk_rwlock_upunlock)(&lock);
}

SCENARIO(two_upgraders_lose_no_update)
{
    TOGETHER(upgrader, upgrader);
    assert(value == 2);
}

static void count_without_upgrading(void)
{
    lk_rwlock_uplock(&lock);
    value++;
    lk_rwlock_upunlock(&lock);
}

SCENARIO(upgradable_readers_exclude_each_other)
{
    TOGETHER(count_without_upgrading, count_without_upgrading);
    assert(value == 2);
}

SCENARIO(upgrade_passes_a_writer_behind_a_reader)
{
    TOGETHER(upgrader, writer, reader);
    assert(value == 2);
}

SCENARIO(upgrade_revokes_the_bias)
{
    lock.word = LK_RW_BIASED | LK_RW_SLOTS;
    TOGETHER(upgrader, reader);
}

SCENARIO(timed_out_upgrade_strands_nobody)
{
    TOGETHER(timed_upgrader, reader, writer);
}

static bool is_set(void *unused)
{
    (void)unused;
    return value > 0;
}

static void awaiter(void)
{
    LK_SCOPED_RDLOCK(&lock);
    lk_rwlock_await(&lock, is_set, NULL);
}

static void timed_awaiter(void)
{
    LK_SCOPED_WRLOCK(&lock);
    in_time(lk_rwlock_await_until(&lock, is_set, NULL, soon()));
}

SCENARIO(writer_wakes_an_awaiter_despite_one_that_leaves)
{
    TOGETHER(awaiter, timed_awaiter, writer);
}

static lk_recursive_mutex recursive;

static void lock_twice(void)
{
    lk_recursive_mutex_lock(&recursive);
    lk_recursive_mutex_lock(&recursive);
    lk_recursive_mutex_unlock(&recursive);
    value++;
    lk_recursive_mutex_unlock(&recursive);
}

SCENARIO(recursive_mutex_excludes)
{
    TOGETHER(lock_twice, lock_twice);
}
