/* The upgradable read, and predicates under a read-write lock. */
#include "helpers.h"

static lk_rwlock lock;
static lk_sem may_leave;
static atomic_bool is_reading;
static int value;

static void start_afresh(void)
{
    lock = (lk_rwlock)LK_INIT;
    is_reading = false;
    value = 0;
}

static void read_until_told(void *unused)
{
    (void)unused;
    LK_SCOPED_RDLOCK(&lock);
    is_reading = true;
    lk_sem_wait(&may_leave);
}

static void add_by_upgrading(void *unused)
{
    (void)unused;
    lk_rwlock_uplock(&lock);
    int seen = value;
    lk_rwlock_upgrade(&lock);
    value = seen + 1;
    lk_rwlock_wrunlock(&lock);
}

static void add_by_writing(void *unused)
{
    (void)unused;
    LK_SCOPED_WRLOCK(&lock);
    value++;
}

static void let_reader_leave_behind(void *waiters)
{
    YIELD_UNTIL(lk_waiter_count(&lock) == *(size_t *)waiters);
    CHECK_EQ(lk_sem_post(&may_leave), 0);
}

TEST(upgrade_waits_for_readers_and_passes_waiting_writers)
{
    for (int read_mostly = 0; read_mostly < 2; read_mostly++) {
        struct crew crew = {0};
        start_afresh();
        if (read_mostly)
            make_read_mostly(&lock);
        lk_rwlock_uplock(&lock);
        crew_add_queued(&crew, &lock, add_by_upgrading, NULL);
        crew_add(&crew, 1, read_until_told, NULL); /* which that one does not keep out */
        YIELD_UNTIL(is_reading);
        crew_add_queued(&crew, &lock, add_by_writing, NULL);
        CHECK_EQ(lk_rwlock_upgrade_until(&lock, lk_after(MS)), ETIMEDOUT);
        crew_add(&crew, 1, let_reader_leave_behind, &(size_t){3});
        lk_rwlock_upgrade(&lock);
        CHECK(value == 0 && lk_rwlock_is_write_held(&lock));
        lk_rwlock_wrunlock(&lock);
        crew_join(&crew);
        CHECK_EQ(value, 2);
    }
}

static atomic_int added;

static void mix(void *seed)
{
    uint64_t state = (uintptr_t)seed + lk_task_id();
    REPEAT_FOR (40 * MS) {
        uint32_t choice = random_below(&state, 200);
        if (choice < 4) {
            (choice ? add_by_upgrading : add_by_writing)(NULL);
            added++;
        } else if (choice < 8 && lk_rwlock_uplock_until(&lock, lk_after(20 * US)) == 0) {
            (lk_rwlock_upgrade_until(&lock, lk_after(20 * US)) ? lk_rwlock_upunlock
                                                               : lk_rwlock_wrunlock)(&lock);
        } else {
            LK_SCOPED_RDLOCK(&lock);
            int seen = value;
            if (choice == 8)
                test_yield();
            CHECK_EQ(value, seen);
        }
    }
}

TEST(upgraders_writers_and_readers_lose_no_update)
{
    start_afresh();
    run_threads(5, mix, NULL);
    CHECK_EQ(value, added);
}

TEST(upgradable_read_is_not_mistaken_for_another_hold)
{
    start_afresh();
    record_misuse();
    lk_rwlock_rdlock(&lock);
    lk_rwlock_upgrade(&lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, &lock));
    CHECK_EQ(lk_rwlock_uplock_until(&lock, LK_FOREVER), EDEADLK);
    CHECK(misuse_was(LK_MISUSE_RELOCK, &lock));
    lk_rwlock_rdunlock(&lock);
    CHECK(lk_rwlock_tryuplock(&lock));
    lk_rwlock_rdunlock(&lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, &lock));
    lk_rwlock_upunlock(&lock);
    CHECK(!lk_rwlock_is_held(&lock));
    lk_set_misuse_handler(NULL);
}

static bool has_reached(void *least)
{
    return value >= (intptr_t)least;
}

static void await_as_reader(void *least)
{
    LK_SCOPED_RDLOCK(&lock);
    lk_rwlock_await(&lock, has_reached, least);
    CHECK(has_reached(least) && !lk_rwlock_is_write_held(&lock));
}

static void await_as_writer(void *least)
{
    LK_SCOPED_WRLOCK(&lock);
    lk_rwlock_await(&lock, has_reached, least);
    value++;
}

static void await_as_upgrader(void *least)
{
    lk_rwlock_uplock(&lock);
    lk_rwlock_await(&lock, has_reached, least);
    lk_rwlock_upgrade(&lock);
    value++;
    lk_rwlock_wrunlock(&lock);
}

TEST(predicate_is_awaited_under_each_kind_of_hold)
{
    struct crew crew = {0};
    start_afresh();
    crew_add_queued(&crew, &lock, await_as_reader, (void *)3);
    crew_add_queued(&crew, &lock, await_as_writer, (void *)2);
    crew_add_queued(&crew, &lock, await_as_upgrader, (void *)1);
    lk_rwlock_rdlock(&lock);
    CHECK_EQ(lk_rwlock_await_until(&lock, has_reached, (void *)1, lk_after(MS)), ETIMEDOUT);
    lk_rwlock_rdunlock(&lock);
    add_by_writing(NULL);
    crew_join(&crew);
    CHECK_EQ(value, 3);
}
