/* The recursive mutex, the held tests and the caller's id. */
#include "helpers.h"

static lk_recursive_mutex recursive;
static int count;

static void count_deep_down(void *unused)
{
    (void)unused;
    for (int i = 0; i < 300; i++) {
        lk_recursive_mutex_lock(&recursive);
        CHECK(lk_recursive_mutex_trylock(&recursive));
        CHECK_EQ(lk_recursive_mutex_lock_until(&recursive, 0), 0);
        int seen = count;
        lk_recursive_mutex_unlock(&recursive);
        lk_recursive_mutex_unlock(&recursive);
        if (i % 100 == 0)
            test_yield();
        count = seen + 1;
        lk_recursive_mutex_unlock(&recursive);
        CHECK(!lk_recursive_mutex_is_held(&recursive));
    }
}

TEST(recursive_mutex_excludes_until_its_last_unlock)
{
    run_threads(4, count_deep_down, NULL);
    CHECK_EQ(count, 4 * 300);
}

static void unlock_anothers(void *unused)
{
    (void)unused;
    lk_recursive_mutex_unlock(&recursive);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, &recursive));
    CHECK(!lk_recursive_mutex_trylock(&recursive));
}

TEST(stranger_cannot_undo_a_level_of_a_recursive_mutex)
{
    record_misuse();
    lk_recursive_mutex_lock(&recursive);
    lk_recursive_mutex_lock(&recursive);
    run_threads(1, unlock_anothers, NULL);
    lk_recursive_mutex_unlock(&recursive);
    CHECK(lk_recursive_mutex_is_held(&recursive));
    lk_recursive_mutex_unlock(&recursive);
    lk_set_misuse_handler(NULL);
}

static lk_mutex mutex;
static lk_rwlock read_lock;
static lk_rwlock write_lock;
static lk_spin spin;
static lk_queue_spin queue_spin;

static int held_count(void)
{
    return lk_mutex_is_held(&mutex) + lk_rwlock_is_held(&read_lock) +
           lk_rwlock_is_held(&write_lock) + lk_rwlock_is_write_held(&write_lock) +
           lk_rwlock_is_write_held(&read_lock) + lk_spin_is_held(&spin) +
           lk_queue_spin_is_held(&queue_spin);
}

static void hold_nothing(void *holder)
{
    CHECK_EQ(held_count(), 0);
    CHECK(lk_task_id() != 0 && lk_task_id() != *(uint32_t *)holder);
}

TEST(only_the_holder_holds)
{
    uint32_t id = lk_task_id();
    {
        LK_SCOPED_LOCK(&mutex);
        LK_SCOPED_RDLOCK(&read_lock);
        LK_SCOPED_WRLOCK(&write_lock);
        lk_spin_lock(&spin);
        lk_queue_spin_lock(&queue_spin);
        run_threads(1, hold_nothing, &id);
        CHECK_EQ(held_count(), 6);
        lk_queue_spin_unlock(&queue_spin);
        lk_spin_unlock(&spin);
    }
    CHECK_EQ(held_count(), 0);
    CHECK_EQ(lk_task_id(), id);
}
