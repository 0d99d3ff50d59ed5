/* Tools for the cases that call lk_run() themselves. Here test_spawn() makes an ordinary thread. */
#ifndef TESTS_FIBERS_H
#define TESTS_FIBERS_H

#include "host.h"

/* Runs fn(NULL) as the first fiber, with options such as `.workers = 1`. */
#define RUN(fn, ...)                                                                               \
    (NEED_LINUX_PORT("fibers"), CHECK_EQ(lk_run(&(lk_sched_options){__VA_ARGS__}, fn, NULL), 0))

/* A case whose body is the first fiber. */
#define TEST_FIBER(id, ...)                                                                        \
    static void id##_fiber(void *unused);                                                          \
    TEST(id)                                                                                       \
    {                                                                                              \
        RUN(id##_fiber, __VA_ARGS__);                                                              \
    }                                                                                              \
    static void id##_fiber(void *unused __attribute__((unused)))

/* The same, once with whatever the kernel offers to interrupt a fiber and once without perf. */
#define TEST_TRAPS(id, ...)                                                                        \
    static void id##_fiber(void *unused);                                                          \
    TEST_EACH(id, trap_kind, IS_TRAP)                                                              \
    {                                                                                              \
        use_trap(kind);                                                                            \
        RUN(id##_fiber, __VA_ARGS__);                                                              \
    }                                                                                              \
    static void id##_fiber(void *unused __attribute__((unused)))

enum { IS_TRAP = 1 << 24 };

struct trap_kind {
    struct test_variant variant;
    bool refuses_perf;
};

void use_trap(const struct trap_kind *kind);

/* Makes a system call fail in this process from now on: always, or if its third argument is
 * `third`. Skips the case without seccomp. */
enum { ANY_ARGUMENT = -1 };
void refuse_call(int number, int third, int error);

lk_fiber *spawn_at(int priority, void (*fn)(void *), void *arg);
void join(lk_fiber *fiber);
void nap(int64_t nanoseconds);

/* These have the shape of a fiber's function. The last two take an atomic_bool. */
void do_nothing(void *unused);
void wait_on_sem(void *sem);
void set_flag(void *flag);
void spin_until_set(void *flag);

/* How many entries a directory has. */
int count_entries(const char *directory);

/* A number from /proc/self/status, such as "VmSize:". */
int64_t process_status(const char *label);

#endif
