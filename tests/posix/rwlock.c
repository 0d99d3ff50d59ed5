#include <sched.h>

#include "posix.h"

static void init_rwlock(pthread_rwlock_t *rwlock, int kind)
{
    pthread_rwlockattr_t attributes;
    OK(pthread_rwlockattr_init(&attributes));
    OK(pthread_rwlockattr_setkind_np(&attributes, kind));
    OK(pthread_rwlock_init(rwlock, &attributes));
}

/* The kinds that let a reader pass a waiting writer. */
static void on_lenient_locks(void (*check)(pthread_rwlock_t *))
{
    pthread_rwlock_t locks[3] = {PTHREAD_RWLOCK_INITIALIZER};
    OK(pthread_rwlock_init(&locks[1], NULL));
    init_rwlock(&locks[2], PTHREAD_RWLOCK_PREFER_WRITER_NP);
    for (size_t i = 0; i < COUNT_OF(locks); i++) {
        check(&locks[i]);
        OK(try_to_write(&locks[i]));
        OK(pthread_rwlock_destroy(&locks[i]));
    }
}

static volatile int pair[2];

static int read_and_write(void *rwlock)
{
    for (int i = 1; i <= 20000; i++) {
        bool writes = i % 2000 < 5;
        OK(writes ? pthread_rwlock_wrlock(rwlock) : begin_read(rwlock));
        if (writes)
            pair[0]++;
        else
            OK(visit_to_read(rwlock));
        if (i % 10000 == 1)
            test_yield();
        if (writes)
            pair[1]++;
        CHECK_EQ(pair[0], pair[1]);
        OK(end_hold(rwlock));
    }
    return 0;
}

static void excludes(pthread_rwlock_t *rwlock)
{
    pair[0] = pair[1] = 0;
    in_crowd(read_and_write, rwlock);
    CHECK_EQ(pair[0], CROWD * 50);
}

TEST(writers_exclude_each_other_and_recursive_readers)
{
    on_lenient_locks(excludes);
}

static void lets_readers_pass(pthread_rwlock_t *rwlock)
{
    OK(begin_read(rwlock));
    struct call *writer = start_blocked(visit_to_write, rwlock);
    OK(visit_to_read(rwlock));
    OK(try_to_read(rwlock));
    OK(pthread_rwlock_timedrdlock(rwlock, &(struct timespec){0}));
    OK(end_hold(rwlock));
    OK(elsewhere(visit_to_read, rwlock));
    OK(elsewhere(try_to_read, rwlock));
    CHECK_EQ(writer->result, CANCELLED);
    OK(end_hold(rwlock));
    OK(finish(writer));
}

TEST(reader_passes_a_waiting_writer)
{
    on_lenient_locks(lets_readers_pass);
}

TEST(nonrecursive_kind_holds_readers_behind_a_writer)
{
    pthread_rwlock_t locks[2] = {PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
    init_rwlock(&locks[1], PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    for (size_t i = 0; i < COUNT_OF(locks); i++) {
        OK(begin_read(&locks[i]));
        struct call *writer = start_blocked(visit_to_write, &locks[i]);
        CHECK_EQ(elsewhere(try_to_read, &locks[i]), EBUSY);
        OK(end_hold(&locks[i]));
        OK(finish(writer));
    }
}

static void changes_hands(pthread_rwlock_t *rwlock)
{
    OK(begin_read(rwlock));
    OK(elsewhere(end_hold, rwlock));
    OK(begin_read(rwlock));
    OK(elsewhere(begin_read, rwlock));
    OK(elsewhere(begin_read, rwlock));
    struct call *writer = start_blocked(visit_to_write, rwlock);
    OK(elsewhere(end_hold, rwlock));
    OK(end_hold(rwlock));
    await_asleep(writer->thread);
    CHECK_EQ(writer->result, CANCELLED);
    OK(elsewhere(end_hold, rwlock));
    OK(finish(writer));
}

/* The drop-in keeps reads by processor, so begin them on more than one. */
TEST(read_is_ended_by_another_thread)
{
    cpu_set_t allowed;
    OK(sched_getaffinity(0, sizeof allowed, &allowed));
    for (size_t cpu = 0, tried = 0; cpu < CPU_SETSIZE && tried < 2; cpu++) {
        if (!CPU_ISSET(cpu, &allowed))
            continue;
        cpu_set_t one;
        CPU_ZERO(&one);
        CPU_SET(cpu, &one);
        OK(sched_setaffinity(0, sizeof one, &one));
        on_lenient_locks(changes_hands);
        tried++;
    }
}

static atomic_int open_reads;

/* Each thread ends some read after it begins one, but often not its own. */
static int swap_reads(void *rwlock)
{
    for (int i = 1; i <= 10000; i++) {
        OK(begin_read(rwlock));
        if (atomic_fetch_xor(&open_reads, 1)) {
            OK(end_hold(rwlock));
            OK(end_hold(rwlock));
        }
        if (i % 5000 == 0)
            try_to_write(rwlock);
    }
    return 0;
}

static void balances(pthread_rwlock_t *rwlock)
{
    in_crowd(swap_reads, rwlock);
}

TEST(reads_that_change_hands_in_a_crowd_leave_the_lock_free)
{
    on_lenient_locks(balances);
}

TEST(one_thread_holds_hundreds_of_reads)
{
    static pthread_rwlock_t locks[40];
    for (size_t i = 0; i < 20 * COUNT_OF(locks); i++)
        OK(begin_read(&locks[i % COUNT_OF(locks)]));
    for (size_t i = 0; i < 20 * COUNT_OF(locks); i++) {
        CHECK_EQ(try_to_write(&locks[i / 20]), EBUSY);
        OK(end_hold(&locks[i / 20]));
    }
    for (size_t i = 0; i < COUNT_OF(locks); i++)
        OK(try_to_write(&locks[i]));
}

static int time_out_writing(void *rwlock)
{
    CHECK_EQ(try_to_write(rwlock), EBUSY);
    CHECK_EQ(pthread_rwlock_timedwrlock(rwlock, &(struct timespec){-1, 0}), ETIMEDOUT);
    EACH_CLOCK(clock)
    {
        struct timespec soon = after(clock, BRIEF);
        CHECK_EQ(pthread_rwlock_clockwrlock(rwlock, clock, &soon), ETIMEDOUT);
        CHECK(has_come(clock, soon));
    }
    return 0;
}

static int time_out_reading(void *rwlock)
{
    CHECK_EQ(try_to_read(rwlock), EBUSY);
    CHECK_EQ(pthread_rwlock_timedrdlock(rwlock, &(struct timespec){-1, 0}), ETIMEDOUT);
    EACH_CLOCK(clock)
    {
        struct timespec soon = after(clock, BRIEF);
        CHECK_EQ(pthread_rwlock_clockrdlock(rwlock, clock, &soon), ETIMEDOUT);
        CHECK(has_come(clock, soon));
    }
    return 0;
}

static void keeps_time(pthread_rwlock_t *rwlock)
{
    OK(begin_read(rwlock));
    OK(time_out_writing(rwlock));
    OK(elsewhere(time_out_writing, rwlock));
    OK(elsewhere(try_to_read, rwlock));
    OK(end_hold(rwlock));
    OK(pthread_rwlock_timedwrlock(rwlock, &(struct timespec){0}));
    OK(elsewhere(time_out_writing, rwlock));
    OK(elsewhere(time_out_reading, rwlock));
    OK(end_hold(rwlock));
}

TEST(timed_reads_and_writes_follow_both_clocks)
{
    on_lenient_locks(keeps_time);
}

static void reports_errors(pthread_rwlock_t *rwlock)
{
    struct timespec later = after(CLOCK_REALTIME, AGES);
    CHECK_EQ(pthread_rwlock_timedrdlock(rwlock, &(struct timespec){0, -1}), EINVAL);
    CHECK_EQ(pthread_rwlock_timedwrlock(rwlock, &(struct timespec){0, SECOND}), EINVAL);
    CHECK_EQ(pthread_rwlock_clockrdlock(rwlock, CLOCK_BOOTTIME, &later), EINVAL);
    CHECK_EQ(pthread_rwlock_clockwrlock(rwlock, CLOCK_BOOTTIME, &later), EINVAL);
    OK(pthread_rwlock_wrlock(rwlock));
    CHECK_EQ(begin_read(rwlock), EDEADLK);
    CHECK_EQ(pthread_rwlock_wrlock(rwlock), EDEADLK);
    CHECK_EQ(pthread_rwlock_timedrdlock(rwlock, &later), EDEADLK);
    CHECK_EQ(pthread_rwlock_timedwrlock(rwlock, &later), EDEADLK);
    CHECK_EQ(try_to_read(rwlock), EBUSY);
    CHECK_EQ(try_to_write(rwlock), EBUSY);
    OK(end_hold(rwlock));
}

TEST(writer_relocking_and_bad_times_are_reported)
{
    on_lenient_locks(reports_errors);
}

TEST(read_does_not_outlive_its_lock)
{
    static pthread_rwlock_t rwlock;
    for (int destroys = 0; destroys < 2; destroys++) {
        OK(begin_read(&rwlock));
        if (destroys)
            OK(pthread_rwlock_destroy(&rwlock));
        OK(pthread_rwlock_init(&rwlock, NULL));
        OK(try_to_write(&rwlock));
    }
}
