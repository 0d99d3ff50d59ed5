/* test.h in a kernel. Each case is the first fiber of a run of its own. The priority cases expect
 * one worker with no quantum; the rest get every hart, and are preempted at each tick. */
#include <latchkey/bare_metal.h>

#include "../fibers/story.h"
#include "kinds.h"

extern const struct test_case *const first_case[] __asm__("__start_test_cases");
extern const struct test_case *const after_cases[] __asm__("__stop_test_cases");

struct test_thread *test_spawn(void (*fn)(void *), void *arg)
{
    lk_fiber *fiber;
    CHECK_EQ(lk_spawn(&fiber, &(lk_fiber_options){.stack_size = 64 * 1024}, fn, arg), 0);
    return (struct test_thread *)fiber;
}

void test_join(struct test_thread *thread)
{
    CHECK_EQ(lk_join((lk_fiber *)thread), 0);
}

void test_yield(void)
{
    lk_yield();
}

void test_sleep(int64_t nanoseconds)
{
    LK_SCOPED_CANCEL(NULL);
    CHECK_EQ(lk_sleep_until(lk_after(nanoseconds)), 0);
}

void test_fail(const char *file, int line, const char *claim, const int64_t *values)
{
    lk_uart_write(file);
    lk_uart_write(":");
    lk_uart_write_number(line);
    lk_uart_write(": not true: ");
    lk_uart_write(claim);
    for (int side = 0; values && side < 2; side++) {
        lk_uart_write(side ? ", right " : "; left ");
        lk_uart_write_number(values[side]);
    }
    lk_uart_write("\n");
    lk_power_off(1);
}

struct job {
    const struct test_case *test;
    const struct test_variant *variant;
};

static void run_case(void *arg)
{
    const struct job *job = arg;
    if (job->variant)
        job->test->run_on(job->variant);
    else
        job->test->run();
}

static void start_case(void *job)
{
    CHECK_EQ(lk_spawn(NULL, &(lk_fiber_options){.stack_size = 1024 * 1024}, run_case, job), 0);
}

static bool contains(const char *text, const char *part)
{
    for (; *text; text++) {
        size_t same = 0;
        while (part[same] && part[same] == text[same])
            same++;
        if (!part[same])
            return true;
    }
    return false;
}

/* Names the case first, so that the last line also tells which one hangs. */
static void run_job(struct job job)
{
    lk_uart_write(job.test->name);
    lk_uart_write(" ");
    lk_uart_write(job.variant ? job.variant->name : "");
    lk_uart_write("\n");
    lk_sched_options options = {.quantum_ns = 1};
    if (contains(job.test->file, "/fibers/"))
        options = (lk_sched_options){.workers = 1, .quantum_ns = LK_FOREVER};
    CHECK_EQ(lk_run(&options, start_case, &job), 0);
    lk_set_misuse_handler(NULL); /* elsewhere each case has a process of its own */
    story = (struct story){0};
}

int main(void)
{
    static char stacks[15 << 20];
    lk_set_stack_memory(stacks, sizeof stacks);
    int64_t count = 0;
    for (const struct test_case *const *at = first_case; at < after_cases; at++) {
        struct job job = {*at, NULL};
        if (job.test->run) {
            run_job(job);
            count++;
        }
        for (size_t i = 0; job.test->run_on && (job.variant = next_variant(&i, job.test->traits));
             count++)
            run_job(job);
    }
    lk_uart_write_number(count);
    lk_uart_write(" passed, 0 failed\n");
    return 0;
}
