/* test.h on fibers. Runs one file's cases, each as the first fiber of a process of its own. */
#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "kinds.h"

extern const struct test_case *const first_case[] __asm__("__start_test_cases");
extern const struct test_case *const after_cases[] __asm__("__stop_test_cases");

static const struct setting {
    const char *name;
    lk_sched_options options;
    bool mixes; /* every other test_spawn() makes an ordinary thread */
} settings[] = {
    {"one_worker", {.workers = 1}, false},
    {"two_workers", {.workers = 2}, false},
    {"mixed", {.workers = 2}, true},
    {"no_quantum", {.workers = 1, .quantum_ns = LK_FOREVER}, false},
    {"no_preemption", {.workers = 1, .no_preemption = true}, false},
};

static const struct setting *setting;

struct test_thread {
    lk_fiber *fiber; /* NULL for an ordinary thread */
    pthread_t handle;
    lk_sem ended;
    void (*fn)(void *);
    void *arg;
};

static void *run_as_thread(void *arg)
{
    struct test_thread *thread = arg;
    thread->fn(thread->arg);
    CHECK_EQ(lk_sem_post(&thread->ended), 0);
    return NULL;
}

struct test_thread *test_spawn(void (*fn)(void *), void *arg)
{
    static atomic_uint spawns;
    struct test_thread *thread = malloc(sizeof(*thread));
    CHECK(thread != NULL);
    *thread = (struct test_thread){.fn = fn, .arg = arg};
    /* The parity of the count's bits alternates with no period, so every pairing of roles occurs.
     */
    if (setting->mixes && __builtin_parity(spawns++))
        CHECK_EQ(pthread_create(&thread->handle, NULL, run_as_thread, thread), 0);
    else
        CHECK_EQ(lk_spawn(&thread->fiber, NULL, fn, arg), 0);
    return thread;
}

void test_join(struct test_thread *thread)
{
    if (thread->fiber) {
        CHECK_EQ(lk_join(thread->fiber), 0);
    } else {
        lk_sem_wait(&thread->ended);
        CHECK_EQ(pthread_join(thread->handle, NULL), 0);
    }
    free(thread);
}

void test_yield(void)
{
    lk_yield();
    if (setting->options.workers > 1)
        sched_yield(); /* whoever we wait for may need this processor */
}

void test_sleep(int64_t nanoseconds)
{
    const lk_cancel *token = lk_cancel_bind(NULL);
    CHECK_EQ(lk_sleep_until(lk_after(nanoseconds)), 0);
    lk_cancel_bind(token);
}

_Noreturn void test_fail(const char *file, int line, const char *claim, const int64_t *values)
{
    char sides[64] = "";
    if (values)
        (void)snprintf(sides, sizeof(sides), " (%" PRId64 ", %" PRId64 ")", values[0], values[1]);
    dprintf(STDERR_FILENO, "%s:%d: not true: %s%s\n", file, line, claim, sides);
    _exit(EXIT_FAILURE);
}

struct job {
    const struct test_case *test;
    const struct test_variant *variant;
    pid_t child;
};

static void run_job(void *arg)
{
    const struct job *job = arg;
    if (job->variant)
        job->test->run_on(job->variant);
    else
        job->test->run();
}

/* Most cases last a fixed time, so several run at once. */
static struct job jobs[4];
static size_t jobs_started;
static bool any_failed;

static void finish(struct job *job)
{
    int status = 0;
    CHECK(!job->child || waitpid(job->child, &status, 0) == job->child);
    if (status)
        dprintf(STDERR_FILENO, "FAILED: %s %s: %s\n", job->test->name,
                job->variant ? job->variant->name : "",
                WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : "see above");
    any_failed |= status != 0;
}

static void run_in_child(struct job job)
{
    struct job *place = &jobs[jobs_started++ % COUNT_OF(jobs)];
    finish(place);
    job.child = fork();
    CHECK(job.child >= 0);
    if (job.child == 0) {
        CHECK_EQ(prctl(PR_SET_PDEATHSIG, SIGKILL), 0);
        alarm(30); /* before the runner's limit, so that a case that hangs is named */
        CHECK_EQ(lk_run(&setting->options, run_job, &job), 0);
        _exit(0);
    }
    *place = job;
}

static bool is_wanted(const struct test_case *test, const char *file, const char *name)
{
    char ending[64];
    (void)snprintf(ending, sizeof(ending), "/%s.c", file);
    return strstr(test->file, ending) && (!name || strcmp(name, test->name) == 0);
}

int main(int argc, char **argv)
{
    for (size_t i = 0; argc >= 3 && i < COUNT_OF(settings); i++) {
        if (strcmp(argv[1], settings[i].name) == 0)
            setting = &settings[i];
    }
    bool found = false;
    for (const struct test_case *const *at = first_case; setting && at < after_cases; at++) {
        struct job job = {.test = *at};
        if (!is_wanted(job.test, argv[2], argv[3]))
            continue;
        found = true;
        if (job.test->run)
            run_in_child(job);
        for (size_t i = 0; job.test->run_on && (job.variant = next_variant(&i, job.test->traits));)
            run_in_child(job);
    }
    for (size_t i = 0; i < COUNT_OF(jobs); i++)
        finish(&jobs[i]);
    if (!found)
        dprintf(STDERR_FILENO,
                "usage: %s one_worker|two_workers|mixed|no_quantum|no_preemption FILE [CASE]\n",
                argv[0]);
    return found ? any_failed : 2;
}
