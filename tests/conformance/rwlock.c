/* The read side of the read-write lock. A lock that has been read many times counts its readers in
 * another way, so each case runs on a fresh lock and on a read-mostly one. */
#include "helpers.h"

#define TEST_RWLOCK(id)                                                                            \
    static void id(struct table *table);                                                           \
    TEST(id##_when_fresh)                                                                          \
    {                                                                                              \
        id(&(struct table){0});                                                                    \
    }                                                                                              \
    TEST(id##_when_read_mostly)                                                                    \
    {                                                                                              \
        struct table table = {.read_mostly = true};                                                \
        make_read_mostly(&table.lock);                                                             \
        id(&table);                                                                                \
    }                                                                                              \
    static void id(struct table *table)

struct table {
    lk_rwlock lock;
    bool read_mostly;
    struct crew crew;
    lk_time deadline;
    lk_barrier together;
    atomic_int reads, turn;
    atomic_bool done;
    /* Guarded by `lock`, and equal unless it is held for writing. */
    volatile int writes, copy;
};

static void read_once(void *arg)
{
    struct table *table = arg;
    LK_SCOPED_RDLOCK(&table->lock);
    int writes = table->writes;
    busy_until(lk_after(US));
    CHECK_EQ(table->copy, writes);
    atomic_fetch_add_explicit(&table->reads, 1, memory_order_relaxed);
}

static void write_once(void *arg)
{
    struct table *table = arg;
    LK_SCOPED_WRLOCK(&table->lock);
    table->writes++;
    busy_until(lk_after(US));
    table->copy++;
}

static void read_together(void *arg)
{
    struct table *table = arg;
    LK_SCOPED_RDLOCK(&table->lock);
    lk_barrier_wait(&table->together);
}

static void fail_to_write(void *lock)
{
    CHECK(!lk_rwlock_trywrlock(lock));
    CHECK_EQ(lk_rwlock_wrlock_until(lock, 0), ETIMEDOUT);
}

static void fail_to_read(void *lock)
{
    CHECK(!lk_rwlock_tryrdlock(lock));
    CHECK_EQ(lk_rwlock_rdlock_until(lock, 0), ETIMEDOUT);
}

static void check_free(lk_rwlock *lock)
{
    CHECK(lk_rwlock_trywrlock(lock));
    lk_rwlock_wrunlock(lock);
    CHECK(lk_rwlock_tryrdlock(lock));
    lk_rwlock_rdunlock(lock);
}

TEST_RWLOCK(readers_share)
{
    CHECK_EQ(lk_barrier_init(&table->together, 40), 0);
    run_threads(40, read_together, table);
    check_free(&table->lock);
}

TEST_RWLOCK(try_forms_respect_the_other_side)
{
    CHECK(lk_rwlock_tryrdlock(&table->lock));
    run_threads(1, fail_to_write, &table->lock);
    run_threads(1, read_once, table);
    lk_rwlock_rdunlock(&table->lock);
    CHECK(lk_rwlock_trywrlock(&table->lock));
    run_threads(1, fail_to_read, &table->lock);
    lk_rwlock_wrunlock(&table->lock);
    check_free(&table->lock);
}

TEST_RWLOCK(write_unlock_admits_all_waiting_readers)
{
    CHECK_EQ(lk_barrier_init(&table->together, 8), 0);
    lk_rwlock_wrlock(&table->lock);
    for (int i = 0; i < 8; i++)
        crew_add_queued(&table->crew, &table->lock, read_together, table);
    lk_rwlock_wrunlock(&table->lock);
    crew_join(&table->crew);
    check_free(&table->lock);
}

TEST_RWLOCK(reader_relocks_past_a_waiting_writer)
{
    lk_rwlock_rdlock(&table->lock);
    crew_add_queued(&table->crew, &table->lock, write_once, table);
    test_sleep(3 * MS); /* the writer is now overdue */
    for (int i = 0; i < 50; i++) {
        lk_rwlock_rdlock(&table->lock);
        CHECK_EQ(lk_rwlock_rdlock_until(&table->lock, 0), 0);
    }
    for (int i = 0; i < 100; i++)
        lk_rwlock_rdunlock(&table->lock);
    test_sleep(MS);
    CHECK_EQ(table->writes, 0);
    lk_rwlock_rdunlock(&table->lock);
    crew_join(&table->crew);
    CHECK_EQ(table->writes, 1);
}

TEST_RWLOCK(one_thread_holds_dozens_of_read_locks)
{
    struct table tables[60] = {0};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        if (table->read_mostly)
            make_read_mostly(&tables[i].lock);
        lk_rwlock_rdlock(&tables[i].lock);
    }
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        crew_add(&tables[i].crew, 1, write_once, &tables[i]);
    for (size_t i = 0; i < COUNT_OF(tables); i++)
        YIELD_UNTIL(lk_waiter_count(&tables[i].lock) == 1);
    test_sleep(3 * MS); /* the writers are now overdue */
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        struct table *one = &tables[i * 7 % COUNT_OF(tables)];
        read_once(one);
        CHECK_EQ(one->writes, 0);
        lk_rwlock_rdunlock(&one->lock);
        crew_join(&one->crew);
        check_free(&one->lock);
    }
}

TEST_RWLOCK(downgrade_admits_readers)
{
    lk_rwlock_wrlock(&table->lock);
    for (int i = 0; i < 3; i++)
        crew_add_queued(&table->crew, &table->lock, read_once, table);
    lk_rwlock_downgrade(&table->lock);
    crew_join(&table->crew);
    run_threads(1, fail_to_write, &table->lock);
    lk_rwlock_rdunlock(&table->lock);
    check_free(&table->lock);
}

TEST_RWLOCK(downgrade_lets_no_writer_in_between)
{
    lk_rwlock_wrlock(&table->lock);
    crew_add_queued(&table->crew, &table->lock, write_once, table);
    test_sleep(3 * MS); /* the writer is now overdue */
    lk_rwlock_downgrade(&table->lock);
    test_sleep(3 * MS);
    read_once(table);
    CHECK_EQ(table->writes, 0);
    lk_rwlock_rdunlock(&table->lock);
    crew_join(&table->crew);
    CHECK_EQ(table->writes, 1);
}

static void time_out_writing(void *arg)
{
    struct table *table = arg;
    CHECK_EQ(lk_rwlock_wrlock_until(&table->lock, table->deadline), ETIMEDOUT);
    table->done = true;
}

TEST_RWLOCK(timed_out_writer_wakes_readers)
{
    lk_rwlock_rdlock(&table->lock);
    table->deadline = lk_after(40 * MS);
    crew_add(&table->crew, 1, time_out_writing, table);
    YIELD_UNTIL(table->done || lk_waiter_count(&table->lock) == 1);
    test_sleep(3 * MS); /* the writer is now overdue, so readers queue behind it */
    crew_add(&table->crew, 3, read_once, table);
    crew_join(&table->crew);
    CHECK_EQ(table->reads, 3);
    lk_rwlock_rdunlock(&table->lock);
    check_free(&table->lock);
}

/* Stays until the other reader has come in, or for long enough to show that it is being held
 * back. So the lock never falls free unless it turns readers away. */
static void read_in_relay(void *arg)
{
    struct table *table = arg;
    while (!table->done) {
        LK_SCOPED_RDLOCK(&table->lock);
        int turn = ++table->turn;
        for (int i = 0; i < 20 && table->turn == turn; i++)
            test_sleep(500 * US);
    }
}

TEST_RWLOCK(overlapping_readers_do_not_starve_a_writer)
{
    crew_add(&table->crew, 2, read_in_relay, table);
    YIELD_UNTIL(table->turn >= 4);
    int before = table->turn;
    lk_rwlock_wrlock(&table->lock);
    CHECK_LE(table->turn - before, 1000);
    table->done = true;
    lk_rwlock_wrunlock(&table->lock);
    crew_join(&table->crew);
}

static void write_until_read(void *arg)
{
    struct table *table = arg;
    while (!table->done) {
        LK_SCOPED_WRLOCK(&table->lock);
        table->turn++;
        test_sleep(500 * US);
    }
}

TEST_RWLOCK(queue_of_writers_does_not_starve_a_reader)
{
    crew_add(&table->crew, 3, write_until_read, table);
    YIELD_UNTIL(table->turn >= 4);
    int before = table->turn;
    lk_rwlock_rdlock(&table->lock);
    CHECK_LE(table->turn - before, 1000);
    table->done = true;
    lk_rwlock_rdunlock(&table->lock);
    crew_join(&table->crew);
}

static void read_until_done(void *arg)
{
    struct table *table = arg;
    while (!table->done)
        read_once(table);
}

TEST_RWLOCK(readers_never_see_half_a_write)
{
    int writes = 0;
    crew_add(&table->crew, 3, read_until_done, table);
    REPEAT_FOR (50 * MS) {
        if (table->read_mostly)
            make_read_mostly(&table->lock);
        write_once(table);
        writes++;
    }
    table->done = true;
    crew_join(&table->crew);
    CHECK_EQ(table->copy, writes);
    check_free(&table->lock);
}
