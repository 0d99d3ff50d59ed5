/* Stacks: their size, their guards, and running out of them. */
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "fibers.h"

enum { KIB = 1024, ADVICE_GUARD_INSTALL = 102 };

static lk_sem sem;

/* NOLINTNEXTLINE(misc-no-recursion): it is meant to use up the stack */
__attribute__((noinline)) static void descend(uintptr_t top, size_t bytes)
{
    volatile char frame[512];
    frame[0] = 1;
    if (top - (uintptr_t)__builtin_frame_address(0) < bytes)
        descend(top, bytes);
    frame[1] = frame[0];
}

static void use_stack(void *bytes)
{
    descend((uintptr_t)__builtin_frame_address(0), (size_t)bytes);
}

static void use_part(const char *name, size_t stack_size, size_t used)
{
    lk_fiber *fiber;
    lk_fiber_options options = {.name = name, .stack_size = stack_size};
    CHECK_EQ(lk_spawn(&fiber, &options, use_stack, (void *)used), 0);
    join(fiber);
}

TEST_FIBER(stack_is_as_large_as_promised, .workers = 1)
{
    use_part(NULL, 0, 248 * KIB);
    use_part(NULL, 1, 8 * KIB);
    use_part(NULL, 2048 * KIB, 2040 * KIB);
}

static void overflow(void *name)
{
    use_part(name, 0, 280 * KIB);
}

static void run_overflow(const void *name)
{
    CHECK_EQ(lk_run(NULL, overflow, (void *)name), 0);
}

TEST(overflow_names_the_fiber)
{
    CHECK(strstr(message_of_abort(run_overflow, "a name of more than 23 bytes"),
                 "\"a name of more than 23 \" (fiber 2) has overflowed its stack of 256 KiB\n"));
    CHECK(strstr(message_of_abort(run_overflow, NULL), "latchkey: fiber 2 has overflowed"));
    CHECK(strstr(message_of_abort(run_overflow, "two\nlines"), "\"two?lines\""));
}

TEST(overflow_is_caught_without_guard_advice)
{
    refuse_call(SYS_madvise, ADVICE_GUARD_INSTALL, EINVAL);
    CHECK(strstr(message_of_abort(run_overflow, "deep"), "\"deep\" (fiber 2) has overflowed"));
}

static void skip_unless_memory_is_ours(void)
{
    if (UNDER_ASAN || UNDER_TSAN)
        test_skip("the sanitizer maps memory of its own for each fiber, and dies without it");
    if (is_emulated())
        test_skip("the emulator shares the process's memory, and ignores limits on it");
}

static void release(int count)
{
    while (count--)
        CHECK_EQ(lk_sem_post(&sem), 0);
}

TEST_FIBER(stacks_are_touched_lazily, .workers = 1)
{
    enum { FIBERS = 2000 };
    skip_unless_memory_is_ours();
    int64_t before = process_status("VmRSS:");
    for (int i = 0; i < FIBERS; i++)
        CHECK_EQ(lk_spawn(NULL, NULL, wait_on_sem, &sem), 0);
    while (lk_waiter_count(&sem) < FIBERS)
        lk_yield();
    CHECK_LE(process_status("VmRSS:") - before, FIBERS * 2 * (getpagesize() / KIB));
    release(FIBERS);
}

static void spawn_until_refused(void)
{
    static lk_fiber *fibers[4096];
    int count = 0;
    int error;
    while ((error = lk_spawn(&fibers[count], NULL, wait_on_sem, &sem)) == 0)
        CHECK_LE(++count, COUNT_OF(fibers) - 1);
    CHECK_EQ(error, ENOMEM);
    CHECK_LE(10, count);
    release(count);
    while (count)
        join(fibers[--count]);
    join(spawn_at(0, do_nothing, NULL));
}

TEST_FIBER(spawn_fails_at_the_address_space_limit_and_the_rest_run_on, .workers = 2)
{
    skip_unless_memory_is_ours();
    rlim_t limit = (rlim_t)(process_status("VmSize:") + 64 * KIB) * KIB;
    CHECK_EQ(setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit}), 0);
    spawn_until_refused();
}

/* Splits a mapping until the kernel refuses, and then gives some hundreds back. */
static void use_up_mappings(void)
{
    size_t page = (size_t)getpagesize();
    size_t most = 200000;
    char *area = mmap(NULL, most * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    CHECK(area != MAP_FAILED);
    size_t at = 0;
    while (at < most && mprotect(area + at * page, page, PROT_READ) == 0)
        at += 2;
    if (at == most)
        test_skip("vm.max_map_count is too high to reach quickly");
    CHECK_EQ(munmap(area, 400 * page), 0);
}

static void spawn_until_out_of_mappings(void *unused)
{
    (void)unused;
    use_up_mappings();
    spawn_until_refused();
}

TEST(spawn_fails_at_the_mapping_limit_without_guard_advice)
{
    skip_unless_memory_is_ours();
    refuse_call(SYS_madvise, ADVICE_GUARD_INSTALL, EINVAL);
    RUN(spawn_until_out_of_mappings, .workers = 2);
}

TEST(run_fails_cleanly_without_memory_for_its_threads)
{
    skip_unless_memory_is_ours();
    struct rlimit usual;
    CHECK_EQ(getrlimit(RLIMIT_AS, &usual), 0);
    rlim_t limit = (rlim_t)(process_status("VmSize:") + 20 * KIB) * KIB;
    CHECK_EQ(setrlimit(RLIMIT_AS, &(struct rlimit){limit, usual.rlim_max}), 0);
    int error = lk_run(&(lk_sched_options){.workers = LK_MAX_WORKERS}, do_nothing, NULL);
    CHECK(error == EAGAIN || error == ENOMEM);
    CHECK_EQ(setrlimit(RLIMIT_AS, &usual), 0);
    RUN(do_nothing, 0);
}
