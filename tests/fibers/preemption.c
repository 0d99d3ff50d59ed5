/* Fibers that never yield. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fibers.h"

#define QUICK .workers = 1, .quantum_ns = 200 * US

static atomic_bool stop;
static atomic_int turns;

/* Counts each time that another fiber has run since the caller last did. */
static bool goes_on(const void *self, int wanted)
{
    static _Atomic(const void *) last;
    if (atomic_exchange(&last, self) != self)
        turns++;
    return turns < wanted;
}

static void run_three(void (*fn)(void *))
{
    static char names[3];
    lk_fiber *fibers[3];
    for (size_t i = 0; i < 3; i++)
        fibers[i] = spawn_at(0, fn, &names[i]);
    for (size_t i = 0; i < 3; i++)
        join(fibers[i]);
}

static void compute(void *self)
{
    pid_t thread = gettid();
    volatile int *error = &errno;
    int own = *error = 1000 + (int)((uintptr_t)self % 16);
    while (goes_on(self, 12))
        CHECK_EQ(*error, own);
    CHECK_EQ(gettid(), thread);
}

TEST_TRAPS(equals_take_turns_and_keep_their_thread_and_errno, QUICK)
{
    run_three(compute);
}

TEST_TRAPS(fiber_keeps_its_worker_for_its_quantum, .workers = 1, .quantum_ns = 1000 * SECOND)
{
    lk_fiber *equal = spawn_at(0, set_flag, &stop);
    busy_until(lk_after(20 * MS));
    CHECK(!stop);
    join(equal);
}

TEST_TRAPS(higher_fiber_does_not_wait_for_the_quantum, .workers = 2, .quantum_ns = LK_FOREVER)
{
    CHECK_EQ(lk_set_priority(1), 0);
    for (int i = 0; i < 3; i++)
        lk_detach(spawn_at(0, spin_until_set, &stop));
    for (int i = 0; i < 5; i++)
        nap(MS);
    stop = true;
}

static void spawn_higher(void *unused)
{
    (void)unused;
    join(spawn_at(1, set_flag, &stop));
}

TEST_TRAPS(higher_fiber_from_a_thread_preempts, .workers = 1, .quantum_ns = LK_FOREVER)
{
    struct test_thread *thread = test_spawn(spawn_higher, NULL);
    spin_until_set(&stop);
    test_join(thread);
}

TEST_TRAPS(lower_fiber_gets_no_turn, QUICK)
{
    lk_fiber *lower = spawn_at(-1, set_flag, &stop);
    busy_until(lk_after(20 * MS));
    CHECK(!stop);
    join(lower);
}

TEST_TRAPS(raised_level_puts_off_preemption, QUICK)
{
    int old = lk_spl_raise(LK_SPL_PREEMPT);
    lk_detach(spawn_at(0, set_flag, &stop));
    busy_until(lk_after(20 * MS));
    CHECK(!stop);
    lk_splx(old);
    spin_until_set(&stop);
}

TEST_FIBER(preemption_can_be_turned_off, QUICK, .no_preemption = true)
{
    lk_fiber *equal = spawn_at(0, set_flag, &stop);
    busy_until(lk_after(20 * MS));
    test_sleep(10 * MS);
    CHECK(!stop);
    join(equal);
}

static FILE *shared_file;

static void allocate_and_print(void *self)
{
    for (uint64_t seed = (uintptr_t)self % 16; goes_on(self, 20);) {
        size_t size = 2000 + random_below(&seed, 4000); /* too large for malloc's thread cache */
        char *block = malloc(size);
        CHECK(block != NULL);
        memset(block, 'a' + (int)(size % 26), 7);
        CHECK_EQ(fprintf(shared_file, "%.3s%.4s\n", block, block), 8);
        free(block);
    }
}

/* The stream's lock orders these calls, but ThreadSanitizer cannot see it: hence the atomics. */
static ssize_t check_lines(void *column, const char *bytes, size_t size)
{
    static atomic_char letter;
    for (size_t i = 0; i < size; i++) {
        size_t at = (*(atomic_size_t *)column)++ % 8;
        if (at == 0)
            letter = bytes[i];
        CHECK_EQ(bytes[i], at == 7 ? '\n' : letter);
    }
    return (ssize_t)size;
}

TEST_TRAPS(is_safe_inside_malloc_and_printf, QUICK)
{
    atomic_size_t column = 0;
    shared_file = fopencookie((void *)&column, "w", (cookie_io_functions_t){.write = check_lines});
    CHECK(shared_file != NULL);
    run_three(allocate_and_print);
    CHECK_EQ(fclose(shared_file), 0);
    CHECK(column > 0 && column % 8 == 0);
}

static pthread_mutex_t checked_mutex;
static lk_pi_mutex pi_mutex;
static atomic_int arrivals;
static atomic_int inside;

/* The first holder stays until the others have run, for which it must be preempted. */
static void hold_until_all_arrive(void)
{
    CHECK_EQ(inside++, 0);
    while (arrivals < 3)
        continue;
    inside--;
}

static void hold_pthread_mutex(void *unused)
{
    (void)unused;
    arrivals++;
    CHECK_EQ(pthread_mutex_lock(&checked_mutex), 0);
    hold_until_all_arrive();
    CHECK_EQ(pthread_mutex_unlock(&checked_mutex), 0);
}

TEST_TRAPS(is_safe_holding_a_pthread_mutex, QUICK)
{
    pthread_mutexattr_t attributes;
    CHECK_EQ(pthread_mutexattr_init(&attributes), 0);
    CHECK_EQ(pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK), 0);
    CHECK_EQ(pthread_mutex_init(&checked_mutex, &attributes), 0);
    run_three(hold_pthread_mutex);
}

static void hold_pi_mutex(void *unused)
{
    (void)unused;
    arrivals++;
    lk_pi_mutex_lock(&pi_mutex);
    pid_t thread = gettid();
    hold_until_all_arrive();
    lk_yield();
    nap(MS);
    CHECK_EQ(gettid(), thread);
    lk_pi_mutex_unlock(&pi_mutex);
}

TEST_TRAPS(is_safe_holding_a_pi_mutex, QUICK)
{
    run_three(hold_pi_mutex);
}

static void sleep_with_pi_mutex(void *unused)
{
    (void)unused;
    lk_pi_mutex_lock(&pi_mutex);
    for (arrivals++; !stop;)
        nap(MS);
    lk_pi_mutex_unlock(&pi_mutex);
}

TEST_FIBER(pi_mutex_stalls_no_worker_with_preemption_off, QUICK, .no_preemption = true)
{
    lk_detach(spawn_at(1, sleep_with_pi_mutex, NULL));
    lk_detach(spawn_at(1, sleep_with_pi_mutex, NULL));
    CHECK_EQ(arrivals, 1);
    stop = true;
}

static void arrive_and_spin(void *unused)
{
    (void)unused;
    arrivals++;
    spin_until_set(&stop);
}

/* We and two others have the three threads, and share the worker. The rest wait for a thread. */
TEST_TRAPS(fibers_beyond_the_spare_threads_wait_their_turn, QUICK, .spare_threads = 2)
{
    lk_fiber *fibers[6];
    for (size_t i = 0; i < COUNT_OF(fibers); i++)
        fibers[i] = spawn_at(0, arrive_and_spin, NULL);
    while (arrivals < 2)
        continue;
    busy_until(lk_after(40 * MS));
    CHECK_EQ(arrivals, 2);
    stop = true;
    for (size_t i = 0; i < COUNT_OF(fibers); i++)
        join(fibers[i]);
    CHECK_EQ(arrivals, COUNT_OF(fibers));
}

static atomic_bool has_run[2];

static void note_run_and_spin(void *flag)
{
    set_flag(flag);
    spin_until_set(&stop);
}

/* The ticker comes more often than the quantum, and must not start a new one each time. */
TEST_TRAPS(equals_take_turns_below_a_ticker, .workers = 1, .quantum_ns = 30 * MS)
{
    CHECK_EQ(lk_set_priority(5), 0);
    for (size_t i = 0; i < 2; i++)
        lk_detach(spawn_at(0, note_run_and_spin, &has_run[i]));
    while (!has_run[0] || !has_run[1])
        nap(MS);
    stop = true;
}

static lk_mutex kept;

/* We have a donor's priority and never wait, so it cannot run until its loan ends. */
static void compute_until_donors_end(int donors)
{
    while (arrivals < donors)
        continue;
    CHECK_EQ(lk_priority(), 0);
    lk_mutex_unlock(&kept);
}

static void give_up_and_arrive(void *patience)
{
    CHECK_EQ(lk_mutex_lock_until(&kept, lk_after((intptr_t)patience)), ETIMEDOUT);
    arrivals++;
}

#define ENDLESS_TURNS .workers = 1, .quantum_ns = 1000 * SECOND

TEST_TRAPS(donor_that_times_out_does_not_wait_for_the_quantum, ENDLESS_TURNS)
{
    lk_mutex_lock(&kept);
    lk_detach(spawn_at(10, give_up_and_arrive, (void *)(5 * MS)));
    compute_until_donors_end(1);
}

TEST_FIBER(donor_may_time_out_as_it_falls_asleep, ENDLESS_TURNS)
{
    for (int i = 1; i <= 100; i++) {
        lk_mutex_lock(&kept);
        lk_detach(spawn_at(10, give_up_and_arrive, (void *)(i * US / 2)));
        compute_until_donors_end(i);
    }
}

/* The higher donor calls the lower as it leaves, which is then ready but behind the holder. */
TEST_FIBER(donor_may_time_out_while_it_is_ready, ENDLESS_TURNS)
{
    lk_mutex_lock(&kept);
    lk_detach(spawn_at(10, give_up_and_arrive, (void *)(50 * MS)));
    lk_detach(spawn_at(11, give_up_and_arrive, (void *)(5 * MS)));
    compute_until_donors_end(2);
}

static void give_up_holding_a_pi_mutex(void *patience)
{
    lk_pi_mutex_lock(&pi_mutex);
    give_up_and_arrive(patience);
    lk_pi_mutex_unlock(&pi_mutex);
}

TEST_FIBER(donor_may_time_out_while_it_keeps_its_thread, ENDLESS_TURNS)
{
    lk_mutex_lock(&kept);
    lk_detach(spawn_at(10, give_up_holding_a_pi_mutex, (void *)(5 * MS)));
    compute_until_donors_end(1);
}
