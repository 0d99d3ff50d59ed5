/* What cases that run only on Linux may use besides test.h. */
#ifndef TESTS_HOST_H
#define TESTS_HOST_H

#include <sys/types.h>

#include "kinds.h"

#ifdef __has_feature
#define HAS_FEATURE(feature) __has_feature(feature)
#else
#define HAS_FEATURE(feature) 0
#endif

#if defined(__SANITIZE_THREAD__) || HAS_FEATURE(thread_sanitizer)
#define UNDER_TSAN 1
#else
#define UNDER_TSAN 0
#endif

#if defined(__SANITIZE_ADDRESS__) || HAS_FEATURE(address_sanitizer)
#define UNDER_ASAN 1
#else
#define UNDER_ASAN 0
#endif

#ifdef __GLIBC__
#define ON_GLIBC 1
#else
#define ON_GLIBC 0
#endif

extern const struct lock_kind pi_lock_kind;
extern const struct wait_kind pi_wait_kind;

/* Ends the case, which the runner then reports as skipped. */
_Noreturn void test_skip(const char *reason);

/* Skips the case on the POSIX port. */
#define NEED_LINUX_PORT(feature)                                                                   \
    (ON_POSIX_PORT ? test_skip("the POSIX port has no " feature) : (void)0)

/* True under qemu-user. */
bool is_emulated(void);

/* Installs a handler without SA_RESTART, so that system calls return EINTR. */
void handle_signal(int number, void (*handler)(int));

void signal_thread(struct test_thread *thread, int number);
void name_this_thread(const char *name);

/* Keeps this thread, and those that it starts, on the processor that it is on. */
void take_one_processor(void);

struct usage {
    int64_t processor_time;
    int64_t sleeps; /* voluntary context switches */
};

struct usage thread_usage(struct test_thread *thread);

/* Returns once the kernel shows the thread asleep. */
void await_asleep(struct test_thread *thread);

/* The same for every thread but the caller. None may end meanwhile. */
void await_others_asleep(void);

/* Forks. The child dies with its parent, so that a case that hangs leaves nothing behind. */
pid_t fork_child(void);

/* Waits for a child, and fails unless it exited with 0. */
void check_child_passed(pid_t child);

/* Runs fn(arg) in a child, checks that it aborts, and returns what it wrote to stderr. */
const char *message_of_abort(void (*fn)(const void *), const void *arg);

/* Runs fn(), and calls after(1), after(2) and so on from a signal handler as each instruction ends,
 * until that returns false. Returns the number of calls, or skips the case. */
int run_step_by_step(void (*fn)(void), bool (*after)(int step));

/* How often `part` occurs in `text`. */
int occurrences(const char *text, const char *part);

/* Calls every function of every primitive that one thread can call without waiting. */
void use_everything_alone(void);

/* Has every kind of wait time out, and then be woken. */
void use_everything_with_waiters(void);

#endif
