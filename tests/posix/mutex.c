#include <signal.h>
#include <string.h>

#include <unistd.h>

#include "posix.h"

static const int types[] = {PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_RECURSIVE, PTHREAD_MUTEX_ERRORCHECK,
                            PTHREAD_MUTEX_ADAPTIVE_NP};

/* Made from attributes, and by a static initialiser. */
static void on_type(int type, void (*check)(pthread_mutex_t *))
{
    pthread_mutex_t made[] = {
        [PTHREAD_MUTEX_NORMAL] = PTHREAD_MUTEX_INITIALIZER,
        [PTHREAD_MUTEX_RECURSIVE] = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
        [PTHREAD_MUTEX_ERRORCHECK] = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP,
        [PTHREAD_MUTEX_ADAPTIVE_NP] = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
    };
    check(&made[type]);
    memset(made, 0xa5, sizeof made);
    init_mutex(made, type, PRIVATE);
    check(made);
}

static void on_every_type(void (*check)(pthread_mutex_t *))
{
    for (size_t i = 0; i < COUNT_OF(types); i++)
        on_type(types[i], check);
}

static void on_plain_types(void (*check)(pthread_mutex_t *))
{
    on_type(PTHREAD_MUTEX_NORMAL, check);
    on_type(PTHREAD_MUTEX_ADAPTIVE_NP, check);
}

/* glibc records the owner's thread id in every mutex that it locks. */
static void shows_its_owner(pthread_mutex_t *mutex)
{
    OK(lock(mutex));
    CHECK_EQ(mutex->__data.__owner, gettid());
    OK(unlock(mutex));
    CHECK_EQ(mutex->__data.__owner, 0);
}

TEST(every_type_shows_its_owner)
{
    on_every_type(shows_its_owner);
}

static volatile int counter;

static int count(void *mutex)
{
    for (int i = 0; i < 5000; i++) {
        OK(lock(mutex));
        int seen = counter;
        if (i % 2500 == 0)
            test_yield();
        counter = seen + 1;
        OK(unlock(mutex));
    }
    return 0;
}

static void excludes(pthread_mutex_t *mutex)
{
    counter = 0;
    in_crowd(count, mutex);
    CHECK_EQ(counter, CROWD * 5000);
}

TEST(every_type_excludes)
{
    on_every_type(excludes);
}

TEST(lock_taken_before_any_thread_exists_holds_them_back)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    OK(visit(&mutex));
    OK(lock(&mutex));
    CHECK_EQ(elsewhere(try_visit, &mutex), EBUSY);
    struct call *waiter = start_blocked(visit, &mutex);
    OK(unlock(&mutex));
    OK(finish(waiter));
}

static void counts(pthread_mutex_t *mutex)
{
    struct timespec past = {0};
    OK(lock(mutex));
    OK(lock(mutex));
    OK(pthread_mutex_trylock(mutex));
    OK(pthread_mutex_timedlock(mutex, &past));
    OK(pthread_mutex_clocklock(mutex, CLOCK_MONOTONIC, &past));
    CHECK_EQ(elsewhere(unlock, mutex), EPERM);
    for (int held = 5; held; held--) {
        CHECK_EQ(elsewhere(try_visit, mutex), EBUSY);
        OK(unlock(mutex));
    }
    CHECK_EQ(unlock(mutex), EPERM);
    OK(elsewhere(try_visit, mutex));
}

TEST(recursive_mutex_counts_every_kind_of_lock)
{
    on_type(PTHREAD_MUTEX_RECURSIVE, counts);
}

static void checks_errors(pthread_mutex_t *mutex)
{
    struct timespec later = after(CLOCK_REALTIME, AGES);
    CHECK_EQ(unlock(mutex), EPERM);
    OK(lock(mutex));
    CHECK_EQ(lock(mutex), EDEADLK);
    CHECK_EQ(pthread_mutex_timedlock(mutex, &later), EDEADLK);
    CHECK_EQ(pthread_mutex_trylock(mutex), EBUSY);
    CHECK_EQ(elsewhere(unlock, mutex), EPERM);
    OK(unlock(mutex));
    CHECK_EQ(unlock(mutex), EPERM);
}

TEST(error_checking_mutex_reports_misuse)
{
    on_type(PTHREAD_MUTEX_ERRORCHECK, checks_errors);
}

static int lock_twice(void *mutex)
{
    OK(lock(mutex));
    return visit(mutex);
}

static void is_a_semaphore(pthread_mutex_t *mutex)
{
    struct call *relocker = start_blocked(lock_twice, mutex);
    OK(unlock(mutex));
    OK(finish(relocker));

    OK(elsewhere(lock, mutex));
    struct call *waiter = start_blocked(visit, mutex);
    OK(unlock(mutex));
    OK(finish(waiter));
}

TEST(plain_mutex_is_relocked_and_then_unlocked_by_another_thread)
{
    on_plain_types(is_a_semaphore);
}

static pthread_mutex_t batons[2];

static int return_baton(void *unused)
{
    (void)unused;
    for (int i = 0; i < 2000; i++) {
        OK(lock(&batons[0]));
        CHECK_EQ(counter++, 2 * i + 1);
        OK(unlock(&batons[1]));
    }
    return 0;
}

TEST(plain_mutexes_pass_a_baton_between_threads)
{
    OK(lock(&batons[0]));
    struct call *other = start(return_baton, NULL);
    for (int i = 0; i < 2000; i++) {
        OK(lock(&batons[1]));
        CHECK_EQ(counter++, 2 * i);
        OK(unlock(&batons[0]));
    }
    OK(finish(other));
}

static void forgives(pthread_mutex_t *mutex)
{
    OK(unlock(mutex));
    OK(lock(mutex));
    CHECK_EQ(pthread_mutex_trylock(mutex), EBUSY);
    struct timespec soon = after(CLOCK_REALTIME, BRIEF);
    CHECK_EQ(pthread_mutex_timedlock(mutex, &soon), ETIMEDOUT);
    OK(unlock(mutex));
}

TEST(plain_mutex_forgives_a_spare_unlock_and_a_timed_relock)
{
    on_plain_types(forgives);
}

static int time_out(void *mutex)
{
    errno = EDOM;
    struct timespec soon = after(CLOCK_REALTIME, BRIEF);
    CHECK_EQ(pthread_mutex_timedlock(mutex, &soon), ETIMEDOUT);
    CHECK(has_come(CLOCK_REALTIME, soon));
    EACH_CLOCK(clock)
    {
        soon = after(clock, BRIEF);
        CHECK_EQ(pthread_mutex_clocklock(mutex, clock, &soon), ETIMEDOUT);
        CHECK(has_come(clock, soon));
        CHECK_EQ(pthread_mutex_clocklock(mutex, clock, &(struct timespec){-1, 0}), ETIMEDOUT);
        CHECK_EQ(pthread_mutex_clocklock(mutex, clock, &(struct timespec){1, -1}), EINVAL);
        CHECK_EQ(pthread_mutex_clocklock(mutex, clock, &(struct timespec){1, SECOND}), EINVAL);
    }
    CHECK_EQ(pthread_mutex_clocklock(mutex, CLOCK_PROCESS_CPUTIME_ID, &soon), EINVAL);
    CHECK_EQ(errno, EDOM);
    return 0;
}

static int visit_by_the_end_of_time(void *mutex)
{
    OK(pthread_mutex_timedlock(mutex, &(struct timespec){INT64_MAX, SECOND - 1}));
    return unlock(mutex);
}

static void keeps_time(pthread_mutex_t *mutex)
{
    OK(pthread_mutex_timedlock(mutex, &(struct timespec){0, -1})); /* free, so not looked at */
    OK(elsewhere(time_out, mutex));
    struct call *waiter = start_blocked(visit_by_the_end_of_time, mutex);
    OK(unlock(mutex));
    OK(finish(waiter));
}

TEST(timed_locks_follow_both_clocks_and_reject_bad_times)
{
    on_every_type(keeps_time);
}

static void is_destroyed_only_when_free(pthread_mutex_t *mutex)
{
    OK(lock(mutex));
    CHECK_EQ(pthread_mutex_destroy(mutex), EBUSY);
    OK(unlock(mutex));
    int ceiling;
    CHECK_EQ(pthread_mutex_getprioceiling(mutex, &ceiling), EINVAL);
    CHECK_EQ(pthread_mutex_consistent(mutex), EINVAL);
    OK(pthread_mutex_destroy(mutex));
    CHECK_EQ(lock(mutex), EINVAL);
    CHECK_EQ(pthread_mutex_trylock(mutex), EINVAL);
    CHECK_EQ(unlock(mutex), EINVAL);
    OK(pthread_mutex_init(mutex, NULL));
    OK(visit(mutex));
}

TEST(held_mutex_is_busy_and_destroyed_one_is_invalid)
{
    on_every_type(is_destroyed_only_when_free);
}

TEST(robust_mutex_reports_a_dead_owner)
{
    pthread_mutex_t mutex;
    init_mutex(&mutex, PTHREAD_MUTEX_NORMAL, ROBUST);
    OK(elsewhere(lock, &mutex));
    CHECK_EQ(lock(&mutex), EOWNERDEAD);
    OK(pthread_mutex_consistent(&mutex));
    OK(unlock(&mutex));
    OK(elsewhere(lock, &mutex));
    CHECK_EQ(pthread_mutex_trylock(&mutex), EOWNERDEAD);
    OK(unlock(&mutex));
    CHECK_EQ(lock(&mutex), ENOTRECOVERABLE);
}

static atomic_bool handled;

static void note_signal(int number)
{
    (void)number;
    handled = true;
}

TEST(signal_does_not_end_a_wait_for_a_mutex)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    handle_signal(SIGUSR1, note_signal);
    OK(lock(&mutex));
    struct call *waiter = start_blocked(visit_by_the_end_of_time, &mutex);
    signal_thread(waiter->thread, SIGUSR1);
    YIELD_UNTIL(handled);
    await_asleep(waiter->thread);
    OK(unlock(&mutex));
    OK(finish(waiter));
}
