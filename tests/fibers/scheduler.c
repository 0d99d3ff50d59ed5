/* Spawning, joining, sleeping, what a switch keeps, and what idle workers do. */
#include <fenv.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

#include "fibers.h"

static lk_sem sem;
static atomic_bool flag;
static atomic_int count;

TEST(calls_outside_a_run_say_why_they_fail)
{
    static const lk_fls_key key;
    CHECK(!lk_in_fiber());
    CHECK_EQ(lk_spawn(NULL, NULL, do_nothing, NULL), ESRCH);
    CHECK_EQ(lk_set_priority(1), EPERM);
    CHECK_EQ(lk_priority(), 0);
    CHECK_EQ(lk_fls_set(&key, &sem), EPERM);
    CHECK(lk_fls_get(&key) == NULL);
    CHECK_EQ(lk_run(NULL, NULL, NULL), EINVAL);
    CHECK_EQ(lk_run(&(lk_sched_options){.workers = LK_MAX_WORKERS + 1}, do_nothing, NULL), EINVAL);
    CHECK_EQ(lk_run(&(lk_sched_options){.quantum_ns = -1}, do_nothing, NULL), EINVAL);
    lk_time deadline = lk_after(MS);
    lk_yield();
    CHECK_EQ(lk_sleep_until(deadline), 0);
    CHECK_LE(deadline, lk_now());
}

TEST_FIBER(bad_calls_inside_a_run_say_why_they_fail, 0)
{
    CHECK(lk_in_fiber());
    CHECK_EQ(lk_run(NULL, do_nothing, NULL), EBUSY);
    CHECK_EQ(lk_spawn(NULL, NULL, NULL, NULL), EINVAL);
    CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.priority = 32}, do_nothing, NULL), EINVAL);
    CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.priority = -33}, do_nothing, NULL), EINVAL);
    CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.stack_size = SIZE_MAX}, do_nothing, NULL), ENOMEM);
}

static void branch(void *arg)
{
    uintptr_t depth = (uintptr_t)arg;
    if (depth < 4) {
        CHECK_EQ(lk_spawn(NULL, NULL, branch, (void *)(depth + 1)), 0);
        lk_detach(spawn_at(0, branch, (void *)(depth + 1)));
    }
    nap(100 * US);
    count++;
}

TEST(run_returns_once_all_fibers_have_ended)
{
    for (unsigned workers = 1; workers <= 4; workers++) {
        count = 0;
        RUN(branch, .workers = workers);
        CHECK_EQ(count, 31);
    }
}

static void join_self(void *handle)
{
    CHECK_EQ(lk_join(*(lk_fiber **)handle), EDEADLK);
    flag = true;
    lk_sem_wait(&sem);
}

static void join_other(void *fiber)
{
    join(fiber);
}

TEST_FIBER(handle_is_still_good_after_a_failed_join, .workers = 1)
{
    lk_fiber *fiber;
    CHECK_EQ(lk_spawn(&fiber, NULL, join_self, &fiber), 0);
    while (!flag)
        lk_yield();
    CHECK_EQ(lk_join_until(fiber, lk_after(MS)), ETIMEDOUT);
    lk_cancel stop = LK_INIT;
    lk_cancel_request(&stop);
    lk_cancel_bind(&stop);
    CHECK_EQ(lk_join_until(fiber, LK_FOREVER), ECANCELED);
    lk_fiber *joiner = spawn_at(1, join_other, fiber);
    CHECK_EQ(lk_join(fiber), EINVAL);
    CHECK_EQ(lk_sem_post(&sem), 0);
    join(joiner);
}

static void run_until_posted(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_run(NULL, wait_on_sem, &sem), 0);
}

TEST(thread_spawns_and_its_handles_outlive_the_run)
{
    struct test_thread *runner = test_spawn(run_until_posted, NULL);
    YIELD_UNTIL(lk_waiter_count(&sem) == 1);
    join(spawn_at(3, set_flag, &flag));
    CHECK(flag);
    lk_fiber *joined = spawn_at(0, do_nothing, NULL);
    lk_fiber *detached = spawn_at(0, do_nothing, NULL);
    CHECK_EQ(lk_sem_post(&sem), 0);
    test_join(runner);
    join(joined);
    lk_detach(detached);
}

static void sleep_until(void *deadline)
{
    CHECK_EQ(lk_sleep_until(*(lk_time *)deadline), 0);
    CHECK_LE(*(lk_time *)deadline, lk_now());
}

static void sleep_until_cancelled(void *token)
{
    lk_cancel_bind(token);
    CHECK_EQ(lk_sleep_until(lk_after(1000 * SECOND)), ECANCELED);
}

TEST_FIBER(sleep_ends_at_its_deadline_or_when_cancelled, .workers = 2)
{
    static lk_time deadlines[100] = {INT64_MIN, -1, 0};
    static lk_cancel stop;
    uint64_t seed = 1;
    for (size_t i = 0; i < COUNT_OF(deadlines); i++) {
        if (i >= 3)
            deadlines[i] = lk_after(random_below(&seed, 10 * MS));
        lk_detach(spawn_at(0, sleep_until, &deadlines[i]));
        lk_detach(spawn_at(0, sleep_until_cancelled, &stop));
    }
    nap(5 * MS);
    lk_cancel_request(&stop);
}

static double third(void)
{
    static volatile double one = 1;
    return one / 3;
}

static void keep_rounding(void *arg)
{
    int mode = *(const int *)arg;
    CHECK_EQ(fegetround(), FE_TOWARDZERO); /* its parent's */
    CHECK_EQ(fesetround(mode), 0);
    volatile double expected = third();
    for (int i = 0; i < 100; i++) {
        lk_yield();
        CHECK_EQ(fegetround(), mode);
        CHECK(third() == expected);
    }
}

TEST_FIBER(each_fiber_keeps_its_rounding_mode, .workers = 1)
{
    static int modes[] = {FE_UPWARD, FE_DOWNWARD, FE_TONEAREST};
    CHECK_EQ(fesetround(FE_TOWARDZERO), 0);
    for (size_t i = 0; i < COUNT_OF(modes); i++)
        lk_detach(spawn_at(0, keep_rounding, &modes[i]));
    nap(MS);
    CHECK_EQ(fegetround(), FE_TOWARDZERO);
}

static lk_fls_key keys[40];

static void count_destruction(void *value)
{
    CHECK(value != NULL && lk_in_fiber());
    lk_yield();
    count++;
}

static void store_again(void *value)
{
    CHECK_EQ(lk_fls_set(&keys[2], value), 0);
}

static void use_locals(void *unused)
{
    (void)unused;
    char *own = __builtin_frame_address(0);
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        CHECK(lk_fls_get(&keys[i]) == NULL);
        CHECK_EQ(lk_fls_set(&keys[i], own - i), 0);
        lk_yield();
    }
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        CHECK(lk_fls_get(&keys[i]) == own - i);
    CHECK_EQ(lk_fls_set(&keys[2], NULL), 0);
    CHECK_EQ(lk_fls_set(&keys[3], NULL), 0);
}

TEST_FIBER(local_values_are_private_and_destroyed_before_the_join, .workers = 2)
{
    keys[1].destructor = store_again;
    for (size_t i = 2; i < COUNT_OF(keys); i++)
        keys[i].destructor = count_destruction;
    for (int round = 1; round <= 3; round++) {
        lk_fiber *first = spawn_at(0, use_locals, NULL);
        join(spawn_at(0, use_locals, NULL));
        join(first);
        CHECK_EQ(count, round * 2 * ((int)COUNT_OF(keys) - 3));
    }
}

static void meet_without_yielding(void *target)
{
    for (count++; count < (int)(intptr_t)target;)
        test_yield(); /* only the processor */
}

/* With preemption off, these can meet only if each has a worker. */
TEST_FIBER(no_worker_idles_while_a_fiber_is_ready, .workers = 3, .no_preemption = true)
{
    uint64_t seed = 1;
    intptr_t target = 0;
    REPEAT_FOR (150 * MS) {
        target += 3;
        lk_fiber *first = spawn_at(0, meet_without_yielding, (void *)target);
        lk_fiber *second = spawn_at(0, meet_without_yielding, (void *)target);
        meet_without_yielding((void *)target);
        join(first);
        join(second);
        busy_until(lk_after(random_below(&seed, 200 * US))); /* so that they are falling asleep */
    }
}

static void count_overlaps(void *unused)
{
    (void)unused;
    for (int i = 0; i < 50; i++) {
        int old = lk_spl_raise(LK_SPL_PREEMPT);
        CHECK_EQ(count++, 0);
        busy_until(lk_after(100 * US));
        count--;
        lk_splx(old);
    }
}

TEST_FIBER(one_worker_is_a_uniprocessor, .workers = 1, .quantum_ns = 200 * US)
{
    for (int i = 0; i < 4; i++)
        lk_detach(spawn_at(0, count_overlaps, NULL));
}

static struct usage process_usage(void)
{
    struct rusage used;
    CHECK_EQ(getrusage(RUSAGE_SELF, &used), 0);
    timeradd(&used.ru_utime, &used.ru_stime, &used.ru_utime);
    return (struct usage){used.ru_utime.tv_sec * SECOND + used.ru_utime.tv_usec * US,
                          used.ru_nvcsw};
}

static void wait_for_input(void *fd)
{
    CHECK_EQ(lk_fd_wait(*(int *)fd, LK_READABLE), 0);
}

/* The monitor rightly ticks while a worker waits for a processor, so none may as we measure. */
static void measure_idle_run(void *unused)
{
    (void)unused;
    YIELD_UNTIL(lk_waiter_count(&sem) == 1);
    await_others_asleep();
    struct usage before = process_usage();
    test_sleep(200 * MS);
    struct usage after = process_usage();
    CHECK_LE(after.processor_time - before.processor_time, 30 * MS);
    CHECK_LE(after.sleeps - before.sleeps, 40);
    CHECK_EQ(lk_sem_post(&sem), 0);
}

TEST_FIBER(idle_workers_neither_spin_nor_poll, .workers = 3)
{
    int ends[2];
    CHECK_EQ(pipe(ends), 0);
    lk_fiber *reader = spawn_at(0, wait_for_input, ends);
    struct test_thread *measurer = test_spawn(measure_idle_run, NULL);
    CHECK_EQ(lk_sem_wait_until(&sem, lk_after(1000 * SECOND)), 0);
    test_join(measurer);
    close(ends[1]);
    join(reader);
}

static struct {
    lk_sem begun, posted;
    lk_time deadline; /* 0 to end */
} race;

static void post_around_the_deadline(void *unused)
{
    (void)unused;
    for (uint64_t seed = 1; lk_sem_wait(&race.begun), race.deadline;) {
        busy_until(race.deadline - 30 * US + random_below(&seed, 120 * US));
        CHECK_EQ(lk_sem_post(&sem), 0);
        CHECK_EQ(lk_sem_post(&race.posted), 0);
    }
}

TEST_FIBER(wake_from_a_thread_racing_a_timeout_has_one_outcome, .workers = 2)
{
    struct test_thread *poster = test_spawn(post_around_the_deadline, NULL);
    REPEAT_FOR (200 * MS) {
        race.deadline = lk_after(100 * US);
        CHECK_EQ(lk_sem_post(&race.begun), 0);
        int result = lk_sem_wait_until(&sem, race.deadline);
        lk_sem_wait(&race.posted);
        CHECK_EQ(result, lk_sem_trywait(&sem) ? ETIMEDOUT : 0);
    }
    race.deadline = 0;
    CHECK_EQ(lk_sem_post(&race.begun), 0);
    test_join(poster);
}

static void post_from_handler(int number)
{
    (void)number;
    CHECK_EQ(lk_sem_post(&sem), 0);
}

static void churn(void *unused)
{
    (void)unused;
    while (!flag)
        join(spawn_at(0, do_nothing, NULL));
}

static void send_signals(void *taken)
{
    for (lk_sem_wait(taken); !flag; lk_sem_wait(taken))
        CHECK_EQ(kill(getpid(), SIGUSR1), 0);
}

/* The signal lands on a worker: first an idle one, and then one that is mostly in the scheduler. */
static void take_posts(void *taken)
{
    for (int priority = 0; priority <= 1; priority++) {
        CHECK_EQ(lk_set_priority(priority), 0);
        for (int churners = 0; churners <= 1; churners++) {
            REPEAT_FOR (40 * MS) {
                CHECK_EQ(lk_sem_post(taken), 0);
                lk_sem_wait(&sem);
            }
            lk_detach(spawn_at(0, churn, NULL));
        }
    }
    flag = true;
    CHECK_EQ(lk_sem_post(taken), 0);
}

TEST(plain_signal_handler_wakes_a_fiber)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer holds a signal back from a thread that sleeps in a raw futex");
    lk_sem taken = LK_INIT;
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, SIGUSR1);
    handle_signal(SIGUSR1, post_from_handler);
    CHECK_EQ(pthread_sigmask(SIG_BLOCK, &only, NULL), 0);
    struct test_thread *sender = test_spawn(send_signals, &taken);
    CHECK_EQ(pthread_sigmask(SIG_UNBLOCK, &only, NULL), 0);
    CHECK_EQ(lk_run(&(lk_sched_options){.workers = 1}, take_posts, &taken), 0);
    test_join(sender);
    CHECK(!lk_sem_trywait(&sem));
}
