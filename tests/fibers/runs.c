/* What a run leaves behind, and fork. */
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "fibers.h"

static lk_sem sem;
static atomic_bool flag;

/* The sanitizers and the emulator have threads, memory and locks of their own. These spoil the
 * counts, and make it unsafe to start threads in the child of a threaded process. */
static bool owns_its_process(void)
{
    return UNDER_TSAN + UNDER_ASAN == 0 && !is_emulated();
}

static void use_everything(void *unused)
{
    (void)unused;
    static const lk_fls_key key;
    int ends[2];
    CHECK_EQ(pipe(ends), 0);
    CHECK_EQ(lk_fd_wait_until(ends[0], LK_READABLE, lk_after(100 * US)), ETIMEDOUT);
    CHECK_EQ(close(ends[0]) | close(ends[1]), 0);
    CHECK_EQ(lk_fls_set(&key, ends), 0);
    for (size_t i = 0; i < 20; i++) {
        lk_fiber *never_joined;
        lk_fiber_options options = {.stack_size = i % 3 * 65536, .priority = (int)i % 2};
        CHECK_EQ(lk_spawn(&never_joined, &options, do_nothing, NULL), 0);
    }
    flag = false;
    lk_detach(spawn_at(0, spin_until_set, &flag));
    lk_detach(spawn_at(0, set_flag, &flag));
}

static int count_lines(const char *path)
{
    FILE *file = fopen(path, "r");
    int lines = 0;
    for (int c; file && (c = getc(file)) != EOF;)
        lines += c == '\n';
    CHECK(!file || fclose(file) == 0);
    return lines;
}

static void run_often(int runs)
{
    for (int i = 0; i < runs; i++)
        RUN(use_everything, .workers = 1 + (unsigned)i % 2, .quantum_ns = 200 * US,
            .spare_threads = 1);
}

static void run_crowded(void)
{
    RUN(do_nothing, .workers = 3, .no_preemption = true);
}

#if ON_GLIBC
static void use_one_arena(void)
{
    mallopt(M_ARENA_MAX, 1);
}

static size_t heap_in_use(void)
{
    return mallinfo2().uordblks;
}
#else
static void use_one_arena(void) {}

/* musl keeps no count, so a leak shows only in the size of the process. */
static size_t heap_in_use(void)
{
    return 0;
}
#endif

TEST(repeated_runs_leak_nothing)
{
    /* libc keeps arenas and stacks for later threads, so let it first make all that it will. */
    use_one_arena();
    run_often(2);
    run_crowded();
    int descriptors = count_entries("/proc/self/fd");
    int timers = count_lines("/proc/self/timers");
    int mappings = count_lines("/proc/self/maps");
    int64_t size = process_status("VmSize:");
    size_t heap = heap_in_use();
    run_often(10);
    CHECK_EQ(count_entries("/proc/self/fd"), descriptors);
    CHECK_EQ(count_lines("/proc/self/timers"), timers);
    if (!owns_its_process())
        return;
    CHECK_LE(heap_in_use(), heap + 1024);
    CHECK_LE(count_lines("/proc/self/maps"), mappings);
    CHECK_LE(process_status("VmSize:"), size);
    YIELD_UNTIL(count_entries("/proc/self/task") ==
                1); /* a joined thread is listed a little longer */
}

static void note_signal(int number)
{
    (void)number;
    flag = true;
}

static void raise_urgent(void *unused)
{
    (void)unused;
    CHECK_EQ(raise(SIGURG), 0);
    spin_until_set(&flag);
}

TEST(run_shares_sigurg_and_puts_signals_back)
{
    handle_signal(SIGURG, note_signal);
    handle_signal(SIGSEGV, note_signal);
    RUN(raise_urgent, 0);
    struct sigaction action;
    CHECK(sigaction(SIGURG, NULL, &action) == 0 && action.sa_handler == note_signal);
    CHECK(sigaction(SIGSEGV, NULL, &action) == 0 && action.sa_handler == note_signal);
    sigset_t blocked;
    CHECK(pthread_sigmask(SIG_BLOCK, NULL, &blocked) == 0 && !sigismember(&blocked, SIGTERM));
}

static atomic_int admitted;
static atomic_int ran;

static void count_run(void *unused)
{
    (void)unused;
    ran++;
}

static void spawn_all_the_time(void *unused)
{
    (void)unused;
    for (uint64_t seed = 1; !flag; test_sleep(random_below(&seed, 200 * US))) {
        lk_fiber *fiber;
        int error = lk_spawn(&fiber, NULL, count_run, NULL);
        CHECK(error == 0 || error == ESRCH);
        if (!error && admitted++ % 2)
            join(fiber);
        else if (!error)
            lk_detach(fiber);
    }
}

TEST(spawn_racing_the_end_of_a_run_either_fails_or_runs)
{
    struct test_thread *spawner = test_spawn(spawn_all_the_time, NULL);
    REPEAT_FOR (200 * MS)
        RUN(do_nothing, .workers = 2);
    flag = true;
    test_join(spawner);
    CHECK_EQ(ran, admitted);
}

static void check_child_can_run(void)
{
    CHECK(!lk_in_fiber());
    CHECK_EQ(lk_spawn(NULL, NULL, do_nothing, NULL), ESRCH);
    CHECK_EQ(lk_sem_wait_until(&sem, lk_after(MS)), ETIMEDOUT);
    if (owns_its_process())
        run_often(2);
}

static lk_mutex mutex;

static void pass_mutex(void *unused)
{
    (void)unused;
    LK_SCOPED_LOCK(&mutex);
}

static void try_mutex(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_mutex_lock_until(&mutex, 0), ETIMEDOUT);
}

TEST_FIBER(child_of_a_fiber_is_an_ordinary_thread_that_keeps_its_locks, .workers = 2)
{
    lk_mutex_lock(&mutex);
    lk_detach(spawn_at(5, pass_mutex, NULL));
    while (lk_priority() != 5)
        lk_yield();
    pid_t child = fork_child();
    if (child == 0) {
        CHECK_EQ(lk_priority(), 0);
        check_child_can_run();
        if (owns_its_process())
            RUN(try_mutex, 0);
        lk_mutex_unlock(&mutex);
        pass_mutex(NULL);
        _exit(0);
    }
    check_child_passed(child);
    lk_mutex_unlock(&mutex);
}

static void fork_beside_the_run(void *unused)
{
    (void)unused;
    YIELD_UNTIL(lk_waiter_count(&sem) == 1);
    pid_t child = fork_child();
    if (child == 0) {
        check_child_can_run();
        _exit(0);
    }
    check_child_passed(child);
    CHECK_EQ(lk_sem_post(&sem), 0);
}

TEST(child_of_a_thread_beside_a_run_can_start_its_own)
{
    struct test_thread *forker = test_spawn(fork_beside_the_run, NULL);
    CHECK_EQ(lk_run(NULL, wait_on_sem, &sem), 0);
    test_join(forker);
}

static void compute_beside_a_sleeper(void *unused)
{
    (void)unused;
    lk_fiber *spinner = spawn_at(0, spin_until_set, &flag);
    CHECK_EQ(lk_sleep_until(lk_after(MS)), 0);
    flag = true;
    CHECK_EQ(lk_join(spinner), 0);
}

TEST(small_default_thread_stack_is_enough)
{
    if (!owns_its_process())
        test_skip("a sanitizer or an emulator chooses the stacks");
    pthread_attr_t small;
    CHECK_EQ(pthread_attr_init(&small), 0);
    CHECK_EQ(pthread_attr_setstacksize(&small, (size_t)128 * 1024), 0);
    CHECK_EQ(pthread_setattr_default_np(&small), 0);
    RUN(compute_beside_a_sleeper, .workers = 1);
}
