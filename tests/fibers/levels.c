/* Interrupt levels. Most cases run both in an ordinary thread and in a fiber. */
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fibers.h"
#include "sandbox.h"

#define TEST_BOTH(id)                                                                              \
    static void id(void);                                                                          \
    TEST(id##_in_a_thread)                                                                         \
    {                                                                                              \
        id();                                                                                      \
    }                                                                                              \
    TEST_FIBER(id##_in_a_fiber, .workers = 1)                                                      \
    {                                                                                              \
        id();                                                                                      \
    }                                                                                              \
    static void id(void)

static char served[32];

/* Logs its level, as a digit. */
static void log_level(int number, void *arg)
{
    CHECK_EQ(number, SIGRTMIN + (intptr_t)arg);
    CHECK_EQ(lk_spl_level(), (intptr_t)arg);
    served[strlen(served)] = (char)('0' + lk_spl_level());
    errno = EDOM;
}

static void attach_loggers(void)
{
    for (intptr_t level = 1; level <= 5; level++)
        CHECK_EQ(lk_spl_attach(SIGRTMIN + (int)level, (int)level, log_level, (void *)level), 0);
}

static void interrupt_at(const char *levels)
{
    for (; *levels; levels++)
        CHECK_EQ(raise(SIGRTMIN + *levels - '0'), 0);
}

#define CHECK_SERVED(levels) CHECK(strcmp(served, levels) == 0)

static void nest(void)
{
    CHECK_EQ(lk_spl_raise(3), LK_SPL_NONE);
    CHECK_EQ(lk_spl_raise(LK_SPL_MAX), 3);
    CHECK_EQ(lk_spl_raise(2), LK_SPL_MAX);
    CHECK_EQ(lk_spl_level(), LK_SPL_MAX);
    lk_splx(3);
    CHECK_EQ(lk_spl_level(), 3);
    lk_splx(LK_SPL_NONE);
    CHECK_EQ(lk_spl_level(), LK_SPL_NONE);
}

TEST_BOTH(levels_nest)
{
    nest();
}

TEST_BOTH(levels_make_no_system_call)
{
    if (UNDER_TSAN && lk_in_fiber())
        test_skip("ThreadSanitizer makes system calls of its own for a fiber's signals");
    lk_spl_spin lock = LK_INIT;
    CHECK(lk_spl_spin_trylock(&lock));
    attach_loggers();
    interrupt_at("2");
    forbid_system_calls();
    lk_spl_spin_unlock(&lock);
    nest();
    lk_spl_spin_lock(&lock);
    lk_spl_spin_unlock(&lock);
    CHECK_SERVED("2");
    _exit(0);
}

TEST_BOTH(pending_handlers_run_highest_first_as_the_level_drops)
{
    attach_loggers();
    lk_spl_raise(4);
    interrupt_at("2413252");
    CHECK_SERVED("5");
    errno = ERANGE;
    lk_splx(2);
    CHECK_SERVED("543");
    lk_splx(0);
    CHECK_SERVED("5432221");
    CHECK_EQ(errno, ERANGE);
}

static void interrupt_from_handler(int number, void *arg)
{
    (void)number;
    (void)arg;
    interrupt_at("234");
    CHECK_SERVED("4");
}

TEST_BOTH(only_a_higher_handler_interrupts_a_handler)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer blocks all signals during a handler");
    attach_loggers();
    CHECK_EQ(lk_spl_attach(SIGUSR1, 3, interrupt_from_handler, NULL), 0);
    CHECK_EQ(raise(SIGUSR1), 0);
    CHECK_SERVED("432");
}

static void note_plainly(int number)
{
    (void)number;
    served[0] = 'p';
}

TEST(attach_refuses_what_cannot_work_and_detach_restores)
{
    static const int refused[] = {-1, 0, SIGKILL, SIGSTOP, SIGSEGV, SIGURG, 65};
    for (size_t i = 0; i < COUNT_OF(refused); i++) {
        CHECK_EQ(lk_spl_attach(refused[i], 2, log_level, NULL), EINVAL);
        CHECK_EQ(lk_spl_detach(refused[i]), EINVAL);
    }
    CHECK_EQ(lk_spl_attach(SIGUSR1, 0, log_level, NULL), EINVAL);
    CHECK_EQ(lk_spl_attach(SIGUSR1, LK_SPL_MAX + 1, log_level, NULL), EINVAL);
    CHECK_EQ(lk_spl_attach(SIGUSR1, 2, NULL, NULL), EINVAL);
    handle_signal(SIGUSR1, note_plainly);
    CHECK_EQ(lk_spl_attach(SIGUSR1, 2, log_level, NULL), 0);
    CHECK_EQ(lk_spl_attach(SIGUSR1, 3, log_level, NULL), EBUSY);
    CHECK_EQ(lk_spl_detach(SIGUSR1), 0);
    CHECK_EQ(raise(SIGUSR1), 0);
    CHECK_SERVED("p");
}

TEST_BOTH(spin_lock_raises_the_level_while_held)
{
    lk_spl_spin lock;
    CHECK_EQ(lk_spl_spin_init(&lock, 0), EINVAL);
    CHECK_EQ(lk_spl_spin_init(&lock, LK_SPL_MAX + 1), EINVAL);
    CHECK_EQ(lk_spl_spin_init(&lock, 3), 0);
    attach_loggers();
    lk_spl_raise(1);
    lk_spl_spin_lock(&lock);
    CHECK(!lk_spl_spin_trylock(&lock));
    interrupt_at("134");
    CHECK_SERVED("4");
    lk_spl_spin_unlock(&lock);
    CHECK_SERVED("43");
    lk_splx(0);
}

static void check_level_is_own(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_spl_level(), 0);
    CHECK_SERVED("2");
    lk_spl_raise(5);
}

TEST_FIBER(level_goes_with_its_fiber, .workers = 1)
{
    attach_loggers();
    lk_spl_raise(3);
    interrupt_at("2");
    join(spawn_at(0, check_level_is_own, NULL));
    CHECK_EQ(lk_spl_level(), 3);
}

static struct {
    lk_spl_spin lock;
    int handled, halves[2];
    atomic_int sent;
    atomic_bool done;
} shared;

/* Returns how many signals have been handled. */
static int change_shared(int signals)
{
    lk_spl_spin_lock(&shared.lock);
    CHECK_EQ(shared.halves[0]++, shared.halves[1]);
    atomic_signal_fence(memory_order_seq_cst);
    shared.halves[1]++;
    int handled = shared.handled += signals;
    lk_spl_spin_unlock(&shared.lock);
    return handled;
}

static void change_in_handler(int number, void *arg)
{
    (void)number;
    (void)arg;
    change_shared(1);
}

static void send_many(void *target)
{
    REPEAT_FOR (100 * MS) {
        int number = SIGRTMIN + shared.sent++ % 2;
        CHECK_EQ(syscall(SYS_tgkill, getpid(), *(pid_t *)target, number), 0);
        YIELD_UNTIL(shared.sent - change_shared(0) < 16);
    }
    shared.done = true;
}

TEST_BOTH(no_signal_is_lost_and_shared_data_stays_whole)
{
    if (UNDER_TSAN)
        test_skip("ThreadSanitizer merges deliveries of one signal");
    CHECK_EQ(lk_spl_attach(SIGRTMIN, 2, change_in_handler, NULL), 0);
    CHECK_EQ(lk_spl_attach(SIGRTMIN + 1, 7, change_in_handler, NULL), 0);
    pid_t self = gettid();
    struct test_thread *sender = test_spawn(send_many, &self);
    while (!shared.done || change_shared(0) < shared.sent)
        change_shared(0);
    test_join(sender);
    CHECK_EQ(change_shared(0), shared.sent);
}

/* A wait whose deadline passes while the thread is off its processor never blocks. */
#define LONG_ENOUGH_TO_BLOCK (200 * MS)

static void sleep_in_handler(int number, void *arg)
{
    (void)number;
    (void)arg;
    nap(LONG_ENOUGH_TO_BLOCK);
}

TEST_BOTH(blocking_in_a_handler_is_reported)
{
    record_misuse();
    CHECK_EQ(lk_spl_attach(SIGUSR1, 2, sleep_in_handler, NULL), 0);
    lk_spl_raise(2);
    CHECK_EQ(raise(SIGUSR1), 0);
    lk_splx(0);
    CHECK(misuse_was(LK_MISUSE_BLOCKING, NULL));
}

static lk_pi_mutex pi_mutex;
static lk_sem taken, dismissed;

static void keep_pi_mutex(void *unused)
{
    (void)unused;
    lk_pi_mutex_lock(&pi_mutex);
    CHECK_EQ(lk_sem_post(&taken), 0);
    lk_sem_wait(&dismissed);
    lk_pi_mutex_unlock(&pi_mutex);
}

TEST_BOTH(blocking_with_a_spin_lock_held_is_reported)
{
    int ends[2];
    CHECK_EQ(pipe(ends), 0);
    struct test_thread *keeper = test_spawn(keep_pi_mutex, NULL);
    lk_sem_wait(&taken);
    record_misuse();
    lk_spl_spin_lock(&shared.lock);
    CHECK_EQ(lk_sem_wait_until(&taken, lk_after(LONG_ENOUGH_TO_BLOCK)), ETIMEDOUT);
    CHECK(misuse_was(LK_MISUSE_BLOCKING, NULL));
    lk_yield();
    CHECK(misuse_was(LK_MISUSE_BLOCKING, NULL));
    if (!ON_POSIX_PORT) { /* which does not wait for descriptors */
        CHECK_EQ(lk_fd_wait_until(ends[0], LK_READABLE, lk_after(LONG_ENOUGH_TO_BLOCK)), ETIMEDOUT);
        CHECK(misuse_was(LK_MISUSE_BLOCKING, NULL));
    }
    CHECK_EQ(lk_pi_mutex_lock_until(&pi_mutex, lk_after(LONG_ENOUGH_TO_BLOCK)), ETIMEDOUT);
    CHECK(misuse_was(LK_MISUSE_BLOCKING, NULL));
    lk_spl_spin_unlock(&shared.lock);
    CHECK_EQ(lk_sem_post(&dismissed), 0);
    test_join(keeper);
}

TEST_BOTH(bad_levels_and_spin_lock_misuse_are_reported_and_have_no_effect)
{
    record_misuse();
    lk_spl_raise(LK_SPL_MAX + 1);
    CHECK(misuse_was(LK_MISUSE_LEVEL, NULL));
    lk_splx(-1);
    CHECK(misuse_was(LK_MISUSE_LEVEL, NULL));
    lk_spl_spin_lock(&shared.lock);
    lk_spl_spin_lock(&shared.lock);
    CHECK(misuse_was(LK_MISUSE_RELOCK, &shared.lock));
    lk_spl_spin_unlock(&shared.lock);
    lk_spl_spin_unlock(&shared.lock);
    CHECK(misuse_was(LK_MISUSE_NOT_HELD, &shared.lock));
    CHECK_EQ(lk_spl_level(), 0);
}

static void count_delivery(int signal, void *count)
{
    (void)signal;
    ++*(atomic_int *)count;
}

TEST_BOTH(detaching_drops_deliveries_that_were_put_off)
{
    static atomic_int count;
    CHECK_EQ(lk_spl_attach(SIGUSR1, 5, count_delivery, &count), 0);
    int old = lk_spl_raise(LK_SPL_MAX);
    CHECK_EQ(raise(SIGUSR1), 0);
    CHECK_EQ(lk_spl_detach(SIGUSR1), 0);
    CHECK_EQ(lk_spl_attach(SIGUSR1, 5, count_delivery, &count), 0);
    lk_splx(old);
    CHECK_EQ(count, 0);
    CHECK_EQ(raise(SIGUSR1), 0);
    CHECK_EQ(count, 1);
}

static atomic_bool is_detached;

static void count_and_await_detachment(int signal, void *count)
{
    count_delivery(signal, count);
    while (!is_detached) {
    }
}

static void detach_after_one_delivery(void *count)
{
    YIELD_UNTIL(*(atomic_int *)count);
    CHECK_EQ(lk_spl_detach(SIGUSR1), 0);
    is_detached = true;
}

TEST(detaching_during_a_handler_drops_the_deliveries_behind_it)
{
    static atomic_int count;
    CHECK_EQ(lk_spl_attach(SIGUSR1, 5, count_and_await_detachment, &count), 0);
    struct test_thread *detacher = test_spawn(detach_after_one_delivery, &count);
    int old = lk_spl_raise(LK_SPL_MAX);
    for (int i = 0; i < 3; i++)
        CHECK_EQ(raise(SIGUSR1), 0);
    lk_splx(old);
    test_join(detacher);
    CHECK_EQ(count, 1);
}

static int first_arg;
static int second_arg;
static int step_to_swap_at;
static volatile bool first_was_called;

static void first_handler(int number, void *arg)
{
    (void)number;
    CHECK(arg == &first_arg);
    first_was_called = true;
}

static void second_handler(int number, void *arg)
{
    (void)number;
    CHECK(arg == &second_arg);
}

static void swap_handlers(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_spl_detach(SIGHUP), 0);
    CHECK_EQ(lk_spl_attach(SIGHUP, 5, second_handler, &second_arg), 0);
}

static bool swap_at_step(int step)
{
    if (step == step_to_swap_at)
        test_join(test_spawn(swap_handlers, NULL));
    return step < step_to_swap_at;
}

static void drop_level(void)
{
    lk_splx(0);
}

/* The swap comes an instruction later each time, until it is too late to stop the first handler. */
TEST(handler_that_is_being_replaced_gets_its_own_argument)
{
    for (step_to_swap_at = 1; !first_was_called; step_to_swap_at++) {
        CHECK_EQ(lk_spl_attach(SIGHUP, 5, first_handler, &first_arg), 0);
        lk_spl_raise(LK_SPL_MAX);
        CHECK_EQ(raise(SIGHUP), 0);
        run_step_by_step(drop_level, swap_at_step);
        CHECK_EQ(lk_spl_detach(SIGHUP), 0);
    }
}
