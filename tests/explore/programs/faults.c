/* Wrong programs, at least one for each kind of fault. */
#include "cases.h"

#include <latchkey.h>
#include <linux/futex.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t first = PTHREAD_MUTEX_INITIALIZER, second = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t cond = PTHREAD_COND_INITIALIZER;
static atomic_int flag, data;
static int plain;
static int *volatile pointer;

static void set_flag(void)
{
    flag = 1;
}

static void add_in_two_steps(void)
{
    data = data + 1;
}

static void added_two(void)
{
    assert(data == 2);
}

static void publish_relaxed(void)
{
    STORE(data, 1, relaxed);
    STORE(flag, 1, relaxed);
}

static void expect_data(void)
{
    assert(!LOAD(flag, relaxed) || LOAD(data, relaxed));
}

static void write_if_flagged(void)
{
    if (flag)
        *pointer = 1;
}

static void divide_by_flag(void)
{
    plain = 7 / flag;
}

static void recurse(void) /* NOLINT(misc-no-recursion) */
{
    volatile char frame[4096];
    frame[0] = 0;
    if (!plain)
        recurse();
    frame[1] = frame[0];
}

static void abort_if_flagged(void)
{
    if (flag)
        abort();
}

static void exit_with_flag(void)
{
    exit(flag);
}

static void fill_plain(void)
{
    memset(&plain, 1, sizeof plain);
}

static void write_plain(void)
{
    plain = 42;
}

static void swap_plain(void)
{
    int zero = 0;
    __atomic_compare_exchange_n(&plain, &zero, 2, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST);
}

static void read_plain(void)
{
    assert(plain >= 0);
}

static void free_pointer(void)
{
    free(pointer);
    flag = 1;
}

static void use_after_free(void)
{
    pointer = malloc(sizeof *pointer);
    run_together(write_if_flagged, free_pointer);
}

static void free_twice(void)
{
    pointer = malloc(sizeof *pointer);
    run_together(free_pointer, free_pointer);
}

static void overflow(void)
{
    pointer = malloc(sizeof *pointer);
    pointer[1] = 1;
}

static void lend_local(void)
{
    int local = 0;
    pointer = &local;
    flag = 1;
} /* NOLINT(clang-analyzer-core.StackAddressEscape) */

static void lend_thread_local(void)
{
    static _Thread_local int own;
    pointer = &own;
    flag = 1;
    own++;
}

static void lock_two(pthread_mutex_t *outer, pthread_mutex_t *inner)
{
    pthread_mutex_lock(outer);
    pthread_mutex_lock(inner);
    pthread_mutex_unlock(inner);
    pthread_mutex_unlock(outer);
}

static void lock_forwards(void)
{
    lock_two(&first, &second);
}

static void lock_backwards(void)
{
    lock_two(&second, &first);
}

static void unlock_first(void)
{
    pthread_mutex_unlock(&first);
}

static void wait_once(void)
{
    pthread_mutex_lock(&first);
    if (!flag)
        pthread_cond_wait(&cond, &first);
    pthread_mutex_unlock(&first);
}

static void signal_unlocked(void)
{
    flag = 1;
    pthread_cond_signal(&cond);
}

static void wait_under_if(void)
{
    wait_once();
    assert(flag);
}

static void signal_locked(void)
{
    pthread_mutex_lock(&first);
    signal_unlocked();
    pthread_mutex_unlock(&first);
}

static void sleep_on_flag(void)
{
    while (!flag)
        syscall(SYS_futex, &flag, FUTEX_WAIT_PRIVATE, 0, NULL);
}

static void wake_too_early(void)
{
    syscall(SYS_futex, &flag, FUTEX_WAKE_PRIVATE, 1);
    flag = 1;
}

static void wait_for_no_post(void)
{
    sem_t sem;
    sem_init(&sem, 0, 0);
    sem_wait(&sem);
}

static void expect_no_timeout(void)
{
    assert(pthread_mutex_timedlock(&first, &(struct timespec){.tv_sec = time(NULL) + 9}) == 0);
    unlock_first();
}

static void spin_on_flag(void)
{
    while (!flag) {
    }
}

static void pulse_flag(void)
{
    flag = 1;
    flag = 0;
}

static void spin_on_pointer(void)
{
    while (!pointer) {
    }
}

static void spin_on_nothing(void)
{
    for (;;) {
    }
}

static void read_while_waiting(void)
{
    while (!flag)
        read_plain();
    STORE(data, 1, relaxed);
}

static void write_after_the_wait(void)
{
    flag = 1;
    while (!LOAD(data, relaxed)) {
    }
    write_plain();
}

static void count_turns(void)
{
    for (int turns = 0; !flag; turns++)
        assert(turns < 100);
}

static void relock_latchkey(void)
{
    static lk_mutex lock;
    lk_mutex_lock(&lock);
    lk_mutex_lock(&lock);
}

const struct program_case fault_cases[] = {
    WRONG("lost_update", "assertion failed: data == 2", added_two, add_in_two_steps,
          add_in_two_steps),
    WRONG("stale_read", "assertion failed", NULL, expect_data, publish_relaxed),
    WRONG("null_pointer", "crash: Segmentation fault", NULL, write_if_flagged, set_flag),
    WRONG("division_by_zero", "crash: Floating point", NULL, set_flag, divide_by_flag),
    WRONG("stack_overflow", "crash: stack overflow", NULL, recurse),
    WRONG("abort", "abort", NULL, abort_if_flagged, set_flag),
    WRONG("exit_status", "failure: the program exits with status 1", NULL, exit_with_flag,
          set_flag),
    WRONG("data_race", "data race", NULL, read_plain, write_plain),
    WRONG("race_with_memset", "data race", NULL, fill_plain, read_plain),
    WRONG("race_with_an_atomic", "data race", NULL, swap_plain, read_plain),
    WRONG("race_in_a_wasted_turn", "data race", NULL, read_while_waiting, write_after_the_wait),
    WRONG("lent_thread_local", "data race", NULL, write_if_flagged, lend_thread_local),
    WRONG("use_after_free", "use after free", NULL, use_after_free),
    WRONG("double_free", "double free", NULL, free_twice),
    WRONG("heap_overflow", "heap overflow", NULL, overflow),
    WRONG("use_after_return", "use after return", NULL, write_if_flagged, lend_local),
    WRONG("opposite_orders", "deadlock:", NULL, lock_forwards, lock_backwards),
    WRONG("unlock_without_lock", "misuse", NULL, unlock_first),
    WRONG("lost_signal", "deadlock or lost wake-up", NULL, wait_once, signal_unlocked),
    WRONG("lost_futex_wake", "deadlock or lost wake-up", NULL, sleep_on_flag, wake_too_early),
    WRONG("no_post", "deadlock or lost wake-up", NULL, wait_for_no_post),
    WRONG("spurious_wake_up", "assertion failed: flag", NULL, wait_under_if, signal_locked),
    WRONG("timeout", "assertion failed", NULL, expect_no_timeout, expect_no_timeout),
    WRONG("missed_pulse", "endless spin", NULL, spin_on_flag, pulse_flag),
    WRONG("plain_spin", "endless spin", NULL, spin_on_pointer),
    WRONG("empty_loop", "endless spin", NULL, spin_on_nothing),
    WRONG("hundredth_turn", "assertion failed: turns < 100", NULL, set_flag, count_turns),
    WRONG("latchkey_misuse", "Latchkey stops the program", NULL, relock_latchkey),
    {0}};
