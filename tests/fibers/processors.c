/* The default number of workers, which shows how many processors the library has counted. */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fibers.h"

#define CAN_PIN_EARLY (ON_GLIBC && !UNDER_ASAN && !UNDER_TSAN)

static int processors_before_pinning;

#if CAN_PIN_EARLY
/* Runs before the constructors of all libraries, as OpenMP's may run before ours. */
static void pin_early(int argc, char **argv, char **environment)
{
    (void)environment;
    cpu_set_t all;
    if (argc < 2 || !strstr(argv[1], "constructor_pins"))
        return;
    CHECK_EQ(sched_getaffinity(0, sizeof(all), &all), 0);
    processors_before_pinning = CPU_COUNT(&all);
    take_one_processor();
}

TEST_IN_SECTION(".preinit_array") static void (*pin_early_entry)(int, char **, char **) = pin_early;
#endif

/* Without preemption, this fiber and its child can run at once only on two workers. */
static void meet_on_two_workers(void *unused)
{
    (void)unused;
    atomic_bool has_run = false;
    lk_fiber *child = spawn_at(0, set_flag, &has_run);
    YIELD_UNTIL(has_run);
    join(child);
}

static void stay_on_one_worker(void *unused)
{
    (void)unused;
    atomic_bool has_run = false;
    lk_fiber *child = spawn_at(0, set_flag, &has_run);
    test_sleep(50 * MS);
    CHECK(!has_run);
    join(child);
}

TEST(all_count_when_a_constructor_pins_the_thread)
{
    if (!CAN_PIN_EARLY)
        test_skip("the library looks before the constructors only on glibc, with no sanitizer");
    if (processors_before_pinning < 2)
        test_skip("there is only one processor");
    RUN(meet_on_two_workers, .no_preemption = true);
}

static void write_file(const char *path, const char *text)
{
    FILE *file = fopen(path, "w");
    CHECK(file != NULL);
    CHECK(fputs(text, file) >= 0);
    CHECK_EQ(fclose(file), 0);
}

/* Executes the case again in a mount namespace of its own, in which /proc/self/cgroup says
 * `groups`, and /sys/fs/cgroup has only `files`: each name, then its text or NULL for a directory.
 */
static void enter_feigned_cgroup(const char *test, const char *groups, const char *const *files)
{
    static const char entered[] = "LATCHKEY_TEST_CGROUP";
    if (getenv(entered))
        return;
    cpu_set_t all;
    CHECK_EQ(sched_getaffinity(0, sizeof(all), &all), 0);
    if (CPU_COUNT(&all) < 2)
        test_skip("there is only one processor");
    if (is_emulated() || unshare(CLONE_NEWNS) != 0 ||
        mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) != 0 ||
        mount("none", "/sys/fs/cgroup", "tmpfs", 0, NULL) != 0)
        test_skip("this process cannot execute itself in a mount namespace");
    CHECK_EQ(chdir("/sys/fs/cgroup"), 0);
    for (; files[0]; files += 2) {
        if (files[1])
            write_file(files[0], files[1]);
        else
            CHECK_EQ(mkdir(files[0], 0700), 0);
    }
    write_file("groups", groups);
    if (mount("groups", "/proc/self/cgroup", NULL, MS_BIND, NULL) != 0)
        test_skip("nothing can be mounted over /proc/self/cgroup");
    char name[128];
    (void)snprintf(name, sizeof(name), "processors.%s", test);
    CHECK_EQ(setenv(entered, "1", 1), 0);
    CHECK_EQ(execl("/proc/self/exe", "fiber_tests", name, (char *)NULL), 0);
}

TEST(quota_of_a_parent_group_limits_the_workers)
{
    enter_feigned_cgroup(__func__, "0::/a/b\n",
                         (const char *[]){"a", NULL, "a/b", NULL, "a/cpu.max", "50000 100000\n",
                                          "a/b/cpu.max", "max 100000\n", NULL});
    RUN(stay_on_one_worker, .no_preemption = true);
}

TEST(quota_of_a_version_1_group_limits_the_workers)
{
    enter_feigned_cgroup(__func__, "3:cpuset:/\n2:cpu,cpuacct:/outside\n0::/\n",
                         (const char *[]){"cpu", NULL, "cpu/cpu.cfs_quota_us", "100000\n",
                                          "cpu/cpu.cfs_period_us", "100000\n", NULL});
    RUN(stay_on_one_worker, .no_preemption = true);
}

TEST(quota_is_rounded_up)
{
    enter_feigned_cgroup(__func__, "0::/\n", (const char *[]){"cpu.max", "110000 100000\n", NULL});
    RUN(meet_on_two_workers, .no_preemption = true);
}
