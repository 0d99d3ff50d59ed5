/* Promise 9: a cycle of threads that wait for ever is reported once, and nothing else is. Cases
 * that use a handler end with their threads still deadlocked. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "host.h"

/* Worker i holds lock i, and then wants the next. */
static struct member {
    struct lock lock;
    lk_time patience; /* 0 for none */
    pid_t thread_id;
} members[50];

static size_t ring_size;
static atomic_size_t holding;
static struct crew crew;

static atomic_int report_count;
static char report[16384];
static lk_sem reported;

static void keep_report(const lk_misuse *misuse)
{
    CHECK_EQ(misuse->kind, LK_MISUSE_DEADLOCK);
    CHECK_EQ(++report_count, 1);
    CHECK_LE((uintptr_t)members, (uintptr_t)misuse->lock);
    CHECK_LE((uintptr_t)misuse->lock, (uintptr_t)&members[ring_size - 1]);
    (void)snprintf(report, sizeof(report), "%s", misuse->message);
    dprintf(STDOUT_FILENO, "%s", report);
    CHECK_EQ(lk_sem_post(&reported), 0);
}

static void introduce(struct member *member)
{
    char name[32];
    (void)snprintf(name, sizeof(name), "worker-%d", (int)(member - members));
    name_this_thread(name);
    member->thread_id = gettid();
}

static void hold_and_want_next(void *arg)
{
    struct member *member = arg;
    struct lock *next = &members[(size_t)(member - members + 1) % ring_size].lock;
    introduce(member);
    lock_acquire(&member->lock);
    holding++;
    YIELD_UNTIL(holding == ring_size); /* unlike a barrier, lets them go at the same moment */
    if (member->patience)
        CHECK_EQ(lock_acquire_until(next, lk_after(member->patience)), ETIMEDOUT);
    else
        lock_pass_through(next);
    lock_release(&member->lock);
}

/* The first `inheriting` locks are priority-inheritance mutexes. */
static void prepare_ring(size_t size, size_t inheriting)
{
    ring_size = size;
    for (size_t i = 0; i < size; i++) {
        char name[32];
        (void)snprintf(name, sizeof(name), "lock-%zu", i);
        lock_init(&members[i].lock, i < inheriting ? &pi_lock_kind : &mutex_lock_kind);
        CHECK_EQ(lk_set_name(&members[i].lock.object, name), 0);
    }
}

static void start_ring(void)
{
    for (size_t i = 0; i < ring_size; i++)
        crew_add(&crew, 1, hold_and_want_next, &members[i]);
}

static void ignore(int number)
{
    (void)number;
}

/* Stirs the deadlocked threads, and gives them this long to report a second time. */
static void check_reported_once(int64_t quiet)
{
    char line[128];
    lk_sem_wait(&reported);
    (void)snprintf(line, sizeof(line), "latchkey: deadlock between %zu threads\n", ring_size);
    CHECK(strstr(report, line) == report);
    int lines = 0;
    for (size_t i = 0; i < ring_size; i++) {
        (void)snprintf(line, sizeof(line),
                       "  \"worker-%zu\" (thread %d) holds lock-%zu and waits for lock-%zu\n", i,
                       members[i].thread_id, i, (i + 1) % ring_size);
        /* The POSIX port knows neither a thread's name nor the kernel's number for it. */
        lines += occurrences(report, ON_POSIX_PORT ? strstr(line, " holds") : line);
    }
    CHECK_EQ(lines, occurrences(report, " waits for "));
    CHECK_LE(ring_size < 3 ? ring_size : 3, lines);
    handle_signal(SIGUSR1, ignore);
    for (size_t i = 0; i < crew.size; i++)
        signal_thread(crew.threads[i], SIGUSR1);
    test_sleep(quiet);
    CHECK_EQ(report_count, 1);
}

static void check_ring_is_reported(size_t size, size_t inheriting)
{
    lk_set_misuse_handler(keep_report);
    prepare_ring(size, inheriting);
    start_ring();
    check_reported_once(inheriting ? 1200 * MS : 50 * MS);
}

TEST(cycle_of_2_is_reported_once)
{
    check_ring_is_reported(2, 0);
}

TEST(cycle_of_3_is_reported_once)
{
    check_ring_is_reported(3, 0);
}

TEST(cycle_of_50_is_reported_once)
{
    check_ring_is_reported(50, 0);
}

TEST(cycle_of_pi_mutexes_is_reported_once)
{
    check_ring_is_reported(2, 2);
}

TEST(cycle_through_one_pi_mutex_is_reported_once)
{
    check_ring_is_reported(3, 1);
}

TEST(thread_that_queues_behind_a_cycle_adds_no_report)
{
    check_ring_is_reported(2, 0);
    crew_add_queued(&crew, &members[0].lock.object, lock_pass_through, &members[0].lock);
    test_sleep(50 * MS);
    CHECK_EQ(report_count, 1);
}

TEST(cycle_that_two_threads_close_together_is_reported_once)
{
    REPEAT_FOR (300 * MS) {
        pid_t child = fork_child();
        if (child == 0) {
            lk_set_misuse_handler(keep_report);
            prepare_ring(2, 0);
            start_ring();
            check_reported_once(2 * MS);
            _exit(0);
        }
        check_child_passed(child);
    }
}

static void deadlock_two(const void *arg)
{
    (void)arg;
    prepare_ring(2, 0);
    start_ring();
    crew_join(&crew);
}

TEST(cycle_aborts_with_one_message)
{
    REPEAT_FOR (150 * MS) {
        const char *message = message_of_abort(deadlock_two, NULL);
        CHECK(strstr(message, "latchkey: deadlock between 2 threads\n"));
        CHECK(strstr(message, "holds lock-0 and waits for lock-1\n"));
        CHECK(strstr(message, "holds lock-1 and waits for lock-0\n"));
    }
}

static lk_cond cond;
static enum ending { OWN_SIGNAL, THIRD_THREADS_SIGNAL, TIMEOUT } ending;

/* Keeps lock 0 while it waits on a condition with lock 1. */
static void wait_holding_outer_lock(void *arg)
{
    (void)arg;
    introduce(&members[0]);
    lock_acquire(&members[0].lock);
    lock_acquire(&members[1].lock);
    for (;;) {
        lk_time deadline = ending == TIMEOUT ? lk_after(5 * MS) : LK_FOREVER;
        (void)lk_cond_wait_until(&cond, &members[1].lock.object.mutex, deadline);
    }
}

static void signal_then_want_outer_lock(void *arg)
{
    (void)arg;
    introduce(&members[1]);
    lock_acquire(&members[1].lock);
    if (ending == OWN_SIGNAL)
        lk_cond_signal(&cond);
    lock_acquire(&members[0].lock);
}

static void check_reacquire_is_reported(enum ending how)
{
    lk_set_misuse_handler(keep_report);
    prepare_ring(2, 0);
    ending = how;
    crew_add_queued(&crew, &cond, wait_holding_outer_lock, NULL);
    crew_add_queued(&crew, &members[0].lock.object, signal_then_want_outer_lock, NULL);
    if (ending == THIRD_THREADS_SIGNAL) {
        test_sleep(20 * MS);
        CHECK_EQ(report_count, 0);
        lk_cond_signal(&cond);
    }
    check_reported_once(50 * MS);
}

TEST(cycle_through_a_condition_reacquire_is_reported)
{
    check_reacquire_is_reported(OWN_SIGNAL);
}

TEST(cycle_closed_by_a_third_threads_signal_is_reported)
{
    check_reacquire_is_reported(THIRD_THREADS_SIGNAL);
}

TEST(cycle_closed_by_a_condition_timeout_is_reported)
{
    check_reacquire_is_reported(TIMEOUT);
}

static void check_ring_with_deadline_dissolves(size_t inheriting, int64_t patience)
{
    prepare_ring(3, inheriting);
    members[1].patience = patience;
    start_ring();
    crew_join(&crew);
}

TEST(cycle_with_a_deadline_in_it_is_not_reported)
{
    check_ring_with_deadline_dissolves(0, 100 * MS);
}

TEST(cycle_of_pi_mutexes_with_a_deadline_in_it_is_not_reported)
{
    check_ring_with_deadline_dissolves(3, 1300 * MS);
}

TEST(long_chain_that_ends_at_a_running_thread_is_not_reported)
{
    prepare_ring(COUNT_OF(members), 0);
    lock_acquire(&members[0].lock);
    for (size_t i = 1; i < ring_size; i++)
        crew_add(&crew, 1, hold_and_want_next, &members[i]);
    holding++;
    for (size_t i = 2; i <= ring_size; i++)
        lock_await_waiters(&members[i % ring_size].lock, 1);
    test_sleep(50 * MS);
    lock_release(&members[0].lock);
    crew_join(&crew);
}

/* Who holds and who waits changes all the time, so a search that trusts stale links finds cycles.
 */
static void lock_pairs_in_order(void *seeds)
{
    uint64_t random = ++*(atomic_uint *)seeds;
    REPEAT_FOR (200 * MS) {
        uint32_t first = random_below(&random, 3);
        uint32_t second = first + 1 + random_below(&random, 3 - first);
        lock_acquire(&members[first].lock);
        lock_acquire(&members[second].lock);
        if (random_below(&random, 16) == 0)
            test_sleep(random_below(&random, 1000) * US);
        lock_release(&members[first].lock);
        lock_release(&members[second].lock);
    }
}

TEST(locking_in_order_is_never_reported)
{
    atomic_uint seeds = 0;
    prepare_ring(4, 0);
    run_threads(12, lock_pairs_in_order, &seeds);
}
