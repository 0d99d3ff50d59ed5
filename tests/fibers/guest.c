/* A run among the things that its process may do: sandboxes, handlers, policies and bursts. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fibers.h"

enum { KIB = 1024 };

static lk_sem sem;
static atomic_bool flag;
static int ends[2];

static void skip_unless_the_process_is_ours(void)
{
    if (UNDER_ASAN || UNDER_TSAN || is_emulated())
        test_skip("a sanitizer or an emulator has threads, memory and handlers of its own");
}

static void preempt_and_block(void *unused)
{
    (void)unused;
    lk_fiber *spinner = spawn_at(-1, spin_until_set, &flag);
    for (int i = 0; i < 5; i++) {
        nap(MS);
        test_sleep(3 * MS);
    }
    flag = true;
    join(spinner);
}

TEST(filter_that_kills_for_unusual_calls_is_survived)
{
#define KILL_FOR(number)                                                                           \
    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),                                             \
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS)
    struct sock_filter code[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                                 KILL_FOR(SYS_perf_event_open), KILL_FOR(SYS_sched_setattr),
                                 KILL_FOR(SYS_chdir), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){COUNT_OF(code), code}) != 0)
        test_skip("seccomp filters cannot be installed here");
    RUN(preempt_and_block, .workers = 1);
}

TEST(timers_and_preemption_work_under_a_real_time_policy)
{
    skip_unless_the_process_is_ours();
    take_one_processor();
    if (pthread_setschedparam(pthread_self(), SCHED_FIFO,
                              &(struct sched_param){.sched_priority = 1}))
        test_skip("real-time priorities are not permitted");
    RUN(preempt_and_block, .workers = 1);
}

static atomic_int calls;

static void check_mask(int number)
{
    sigset_t blocked;
    CHECK_EQ(pthread_sigmask(SIG_BLOCK, NULL, &blocked), 0);
    CHECK(sigismember(&blocked, SIGUSR2) && !sigismember(&blocked, number));
    calls++;
}

static void raise_twice(void *unused)
{
    (void)unused;
    CHECK_EQ(raise(SIGURG) | raise(SIGURG), 0);
}

TEST(earlier_handler_gets_its_mask_and_flags)
{
    skip_unless_the_process_is_ours();
    struct sigaction action = {.sa_handler = check_mask,
                               .sa_flags = (int)(SA_RESETHAND | SA_NODEFER)};
    sigaddset(&action.sa_mask, SIGUSR2);
    CHECK_EQ(sigaction(SIGURG, &action, NULL), 0);
    RUN(raise_twice, 0);
    CHECK_EQ(calls, 1);
    CHECK(sigaction(SIGURG, NULL, &action) == 0 && action.sa_handler == SIG_DFL);
}

static void ignore(int number)
{
    (void)number;
}

static void signal_at_the_end_of_the_stack(void *unused)
{
    (void)unused;
    long thread = syscall(SYS_gettid);
    long process = getpid();
    volatile size_t size = 15 * KIB + 256; /* or Clang takes it before those calls */
    volatile char *most = __builtin_alloca(size);
    most[0] = (char)syscall(SYS_tgkill, process, thread, SIGUSR1);
}

static void spawn_small(void *unused)
{
    CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.stack_size = 16 * KIB},
                      signal_at_the_end_of_the_stack, unused),
             0);
}

static void run_small(const void *unused)
{
    (void)unused;
    handle_signal(SIGUSR1, ignore);
    RUN(spawn_small, 0);
}

TEST(signal_that_does_not_fit_on_a_stack_is_reported)
{
    skip_unless_the_process_is_ours();
    CHECK(strstr(message_of_abort(run_small, NULL), "had no room for a signal handler"));
}

static void use_stack_and_wait(void *unused)
{
    (void)unused;
    volatile char *used = __builtin_alloca(64 * KIB);
    for (size_t at = 0; at < 64 * KIB; at += KIB)
        used[at] = 1;
    __asm__ __volatile__("" : : "r"(used) : "memory");
    lk_sem_wait(&sem);
}

static void block_on_pipe(void *announces)
{
    char byte;
    calls++;
    if (announces)
        lk_blocking_begin();
    CHECK_EQ(read(ends[0], &byte, 1), 1);
    lk_blocking_end();
}

static void block_many(int count, void *announces)
{
    static const char bytes[512];
    CHECK_EQ(pipe(ends), 0);
    for (int i = 0; i < count; i++)
        lk_detach(spawn_at(0, block_on_pipe, announces));
    while (calls < count)
        nap(MS);
    CHECK_EQ(write(ends[1], bytes, (size_t)count), count);
}

TEST_FIBER(burst_stops_no_timer_and_its_threads_and_stacks_go_back, .workers = 2)
{
    enum { DEEP = 1000 };
    skip_unless_the_process_is_ours();
    int64_t memory = process_status("VmRSS:");
    for (int i = 0; i < DEEP; i++)
        CHECK_EQ(lk_spawn(NULL, NULL, use_stack_and_wait, NULL), 0);
    block_many(300, NULL);
    CHECK_LE(memory + DEEP * 60, process_status("VmRSS:"));
    for (int i = 0; i < DEEP; i++)
        CHECK_EQ(lk_sem_post(&sem), 0);
    while (process_status("Threads:") > 12 || count_entries("/proc/self/fd") > 24 ||
           process_status("VmRSS:") > memory + DEEP * 20)
        nap(50 * MS);
}

TEST_FIBER(announced_blocking_frees_the_worker_even_without_preemption, .workers = 1,
           .no_preemption = true)
{
    block_many(20, "announces");
}

static void nap_in_the_kernel(void *unused)
{
    (void)unused;
    test_sleep(30 * MS);
}

static void start_four_naps(void *unused)
{
    for (int i = 0; i < 4; i++)
        lk_detach(spawn_at(0, nap_in_the_kernel, unused));
}

TEST(limit_on_spare_threads_is_reported_once)
{
    char text[1024] = "";
    CHECK(pipe(ends) == 0 && dup2(ends[1], STDERR_FILENO) >= 0);
    RUN(start_four_naps, .workers = 1, .spare_threads = 1);
    CHECK(write(ends[1], ".", 1) == 1 && read(ends[0], text, sizeof text - 1) > 0);
    CHECK_EQ(occurrences(text, "that the option spare_threads allows"), 1);
}

static void check_locked_stacks(void *unused)
{
    (void)unused;
    enum { FIBERS = 70, STACK_KIB = 256 };
    int64_t before = process_status("VmRSS:");
    for (int i = 0; i < FIBERS; i++)
        CHECK_EQ(lk_spawn(NULL, NULL, wait_on_sem, &sem), 0);
    int64_t grown = process_status("VmRSS:") - before;
    CHECK(grown >= FIBERS * STACK_KIB * 9 / 10 && grown <= FIBERS * STACK_KIB * 11 / 10);
    for (int i = 0; i < FIBERS; i++)
        CHECK_EQ(lk_sem_post(&sem), 0);
}

TEST(mlockall_locks_the_stacks_that_are_promised_and_no_more)
{
    skip_unless_the_process_is_ours();
    if (geteuid() != 0 || mlockall(MCL_FUTURE) != 0)
        test_skip("memory cannot be locked");
    RUN(check_locked_stacks, .workers = 1, .no_preemption = true);
}

static int descriptors_before;

static void fork_after_preemption(void *unused)
{
    preempt_and_block(unused);
    pid_t child = fork_child();
    if (child == 0) {
        stack_t stack;
        CHECK_EQ(count_entries("/proc/self/fd"), descriptors_before);
        CHECK(sigaltstack(NULL, &stack) == 0 && stack.ss_flags == SS_DISABLE);
        _exit(0);
    }
    check_child_passed(child);
}

TEST(forked_child_has_none_of_the_schedulers_descriptors)
{
    skip_unless_the_process_is_ours();
    descriptors_before = count_entries("/proc/self/fd");
    RUN(fork_after_preemption, .workers = 1);
}

static lk_time when;
static int last_priority;

static void wake_in_order(void *unused)
{
    (void)unused;
    CHECK_EQ(lk_sleep_until(when), 0);
    CHECK(!flag || lk_priority() < last_priority);
    last_priority = lk_priority();
}

TEST_FIBER(fibers_with_one_deadline_wake_highest_first, .workers = 1, .no_preemption = true)
{
    enum { FIBERS = 10 };
    for (int round = 0; round < 40; round++) {
        lk_fiber *fibers[FIBERS];
        flag = false;
        when = lk_after(3 * MS);
        for (int i = 0; i < FIBERS; i++)
            fibers[i] = spawn_at(1 + i * 7 % FIBERS, wake_in_order, NULL);
        last_priority = LK_PRIORITY_MAX;
        flag = lk_now() < when; /* or some never slept */
        for (int i = 0; i < FIBERS; i++)
            join(fibers[i]);
    }
}
