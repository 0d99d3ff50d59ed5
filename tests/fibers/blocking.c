/* Fibers in system calls that block. */
#include <poll.h>
#include <sys/epoll.h>
#include <time.h>
#include <unistd.h>

#include "fibers.h"

static int ends[2];
static atomic_int readers;
static atomic_bool stop;

static void read_a_byte(void *unused)
{
    (void)unused;
    char byte;
    readers++;
    CHECK_EQ(read(ends[0], &byte, 1), 1);
}

TEST_TRAPS(blocked_fibers_do_not_stall_the_others, .workers = 1)
{
    CHECK_EQ(pipe(ends), 0);
    for (int i = 0; i < 8; i++)
        lk_detach(spawn_at(i % 2, read_a_byte, NULL));
    while (readers < 8)
        lk_yield();
    CHECK_EQ(write(ends[1], "12345678", 8), 8);
}

static void feed_readers_late(void *unused)
{
    (void)unused;
    YIELD_UNTIL(readers >= 3);
    test_sleep(20 * MS);
    CHECK_EQ(readers, 3);
    CHECK_EQ(write(ends[1], "12345678", 8), 8);
}

static void start_readers(void *unused)
{
    (void)unused;
    for (int i = 0; i < 8; i++)
        lk_detach(spawn_at(0, read_a_byte, NULL));
}

TEST_EACH(at_the_limit_of_spare_threads_the_rest_wait_for_a_call_to_return, trap_kind, IS_TRAP)
{
    use_trap(kind);
    CHECK_EQ(pipe(ends), 0);
    struct test_thread *feeder = test_spawn(feed_readers_late, NULL);
    RUN(start_readers, .workers = 1, .spare_threads = 2);
    test_join(feeder);
    CHECK_EQ(readers, 8);
}

static void make_calls(void *arg)
{
    uint64_t seed = (uintptr_t)arg;
    int epoll = epoll_create1(0);
    struct epoll_event event;
    while (!stop) {
        int timeout = random_below(&seed, 8) == 0;
        busy_until(lk_after(random_below(&seed, 40 * US)));
        CHECK_EQ(poll(NULL, 0, timeout), 0);
        busy_until(lk_after(random_below(&seed, 40 * US)));
        CHECK_EQ(nanosleep(&(struct timespec){0, 1 + random_below(&seed, 50 * US)}, NULL), 0);
        busy_until(lk_after(random_below(&seed, 40 * US)));
        CHECK_EQ(epoll_wait(epoll, &event, 1, timeout), 0);
    }
    close(epoll);
}

TEST_TRAPS(no_call_fails_with_eintr_beside_a_fast_ticker, .workers = 2, .quantum_ns = 200 * US)
{
    CHECK_EQ(lk_set_priority(9), 0);
    for (uintptr_t i = 0; i < 4; i++)
        lk_detach(spawn_at(0, make_calls, (void *)i));
    REPEAT_FOR (200 * MS)
        nap(100 * US);
    stop = true;
}
