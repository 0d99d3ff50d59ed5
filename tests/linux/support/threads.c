/* test.h on POSIX threads, and a look at those threads through the kernel. */
#include <dirent.h>
#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "host.h"

struct test_thread {
    pthread_t handle;
    _Atomic pid_t id;
    void (*fn)(void *);
    void *arg;
};

static void *run_thread(void *arg)
{
    struct test_thread *thread = arg;
    thread->id = gettid();
    thread->fn(thread->arg);
    return NULL;
}

struct test_thread *test_spawn(void (*fn)(void *), void *arg)
{
    struct test_thread *thread = calloc(1, sizeof(*thread));
    CHECK(thread != NULL);
    thread->fn = fn;
    thread->arg = arg;
    pthread_attr_t attributes;
    CHECK_EQ(pthread_attr_init(&attributes), 0);
    CHECK_EQ(pthread_attr_setstacksize(&attributes, (size_t)256 * 1024), 0);
    CHECK_EQ(pthread_create(&thread->handle, &attributes, run_thread, thread), 0);
    CHECK_EQ(pthread_attr_destroy(&attributes), 0);
    return thread;
}

void test_join(struct test_thread *thread)
{
    CHECK_EQ(pthread_join(thread->handle, NULL), 0);
    free(thread);
}

void test_yield(void)
{
    sched_yield();
}

void test_sleep(int64_t nanoseconds)
{
    struct timespec left = {(time_t)(nanoseconds / SECOND), (long)(nanoseconds % SECOND)};
    while (clock_nanosleep(CLOCK_MONOTONIC, 0, &left, &left) == EINTR)
        continue;
}

_Noreturn void test_fail(const char *file, int line, const char *claim, const int64_t *values)
{
    dprintf(STDERR_FILENO, "%s:%d: not true: %s\n", file, line, claim);
    if (values)
        dprintf(STDERR_FILENO, "  left %" PRId64 ", right %" PRId64 "\n", values[0], values[1]);
    _exit(EXIT_FAILURE);
}

_Noreturn void test_skip(const char *reason)
{
    dprintf(STDOUT_FILENO, "skipped: %s\n", reason);
    _exit(TEST_SKIP_STATUS);
}

void handle_signal(int number, void (*handler)(int))
{
    struct sigaction action = {.sa_handler = handler};
    CHECK_EQ(sigaction(number, &action, NULL), 0);
}

void signal_thread(struct test_thread *thread, int number)
{
    int result = pthread_kill(thread->handle, number);
    CHECK(result == 0 || result == ESRCH);
}

void name_this_thread(const char *name)
{
    CHECK_EQ(pthread_setname_np(pthread_self(), name), 0);
}

void take_one_processor(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    CHECK_EQ(sched_setaffinity(0, sizeof(one), &one), 0);
}

static pid_t id_of(struct test_thread *thread)
{
    YIELD_UNTIL(thread->id != 0);
    return thread->id;
}

/* What follows `label` in the thread's status file. Valid until the next call. */
static const char *status_field(pid_t id, const char *label)
{
    static char line[256];
    (void)snprintf(line, sizeof(line), "/proc/self/task/%d/status", id);
    FILE *file = fopen(line, "r");
    CHECK(file != NULL);
    do
        CHECK(fgets(line, sizeof(line), file) != NULL);
    while (strncmp(line, label, strlen(label)) != 0);
    CHECK_EQ(fclose(file), 0);
    return line + strlen(label);
}

struct usage thread_usage(struct test_thread *thread)
{
    clockid_t clock;
    struct timespec used;
    CHECK_EQ(pthread_getcpuclockid(thread->handle, &clock), 0);
    CHECK_EQ(clock_gettime(clock, &used), 0);
    return (struct usage){
        .processor_time = used.tv_sec * SECOND + used.tv_nsec,
        .sleeps = strtoll(status_field(id_of(thread), "voluntary_ctxt_switches:"), NULL, 10),
    };
}

static bool is_asleep(pid_t id)
{
    return *status_field(id, "State:\t") == 'S';
}

void await_asleep(struct test_thread *thread)
{
    YIELD_UNTIL(is_asleep(id_of(thread)));
}

static bool others_are_asleep(void)
{
    DIR *threads = opendir("/proc/self/task");
    CHECK(threads != NULL);
    bool all = true;
    for (const struct dirent *entry; all && (entry = readdir(threads));) {
        pid_t id = (pid_t)strtol(entry->d_name, NULL, 10);
        all = !id || id == gettid() || is_asleep(id);
    }
    CHECK_EQ(closedir(threads), 0);
    return all;
}

void await_others_asleep(void)
{
    YIELD_UNTIL(others_are_asleep());
}

/* The emulator hides seccomp, so that a program cannot filter the emulator's own calls. */
bool is_emulated(void)
{
    return prctl(PR_GET_SECCOMP) < 0;
}
