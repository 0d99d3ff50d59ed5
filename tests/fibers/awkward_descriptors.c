/* Descriptors that are closed, reused, shared, blocking or always "ready". */
#include <arpa/inet.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "fibers.h"

/* A fiber that blocked in the kernel would then hang the case. */
#define ALONE .workers = 1, .no_preemption = true

static int ends[2];
static atomic_int timeouts;

static void make_pair(void)
{
    CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
}

static void read_until_closed(void *fd)
{
    char byte;
    CHECK_EQ(lk_read((int)(intptr_t)fd, &byte, 1, NULL), EBADF);
}

TEST_FIBER(close_ends_the_waits_of_fibers_and_threads, ALONE)
{
    make_pair();
    void *fd = (void *)(intptr_t)ends[0];
    lk_fiber *fiber = spawn_at(1, read_until_closed, fd);
    struct test_thread *thread = test_spawn(read_until_closed, fd);
    YIELD_UNTIL(lk_waiter_count(fd) == 2);
    CHECK_EQ(lk_close(ends[0]), 0);
    join(fiber);
    test_join(thread);
    CHECK_EQ(lk_close(ends[0]), EBADF);
}

TEST_FIBER(reader_that_was_woken_before_a_close_gets_nothing_of_the_next_file, ALONE)
{
    make_pair();
    int old = ends[0];
    lk_fiber *reader = spawn_at(-1, read_until_closed, (void *)(intptr_t)old);
    while (!lk_waiter_count((void *)(intptr_t)old))
        nap(MS);
    CHECK_EQ(write(ends[1], "a", 1), 1);
    busy_until(lk_after(5 * MS)); /* the monitor polls meanwhile */
    CHECK_EQ(lk_close(old), 0);
    make_pair();
    CHECK_EQ(ends[0], old);
    CHECK_EQ(write(ends[1], "b", 1), 1);
    join(reader);
}

static void write_soon(void *fd)
{
    nap(2 * MS);
    CHECK_EQ(write((int)(intptr_t)fd, "x", 1), 1);
}

TEST_FIBER(duplicate_of_an_earlier_file_of_that_number_wakes_nobody, ALONE)
{
    make_pair();
    int old = ends[0];
    CHECK_EQ(lk_fd_wait_until(old, LK_READABLE, lk_after(MS)), ETIMEDOUT);
    CHECK(dup(old) >= 0);
    lk_detach(spawn_at(0, write_soon, (void *)(intptr_t)ends[1]));
    CHECK_EQ(pipe(ends), 0);
    CHECK_EQ(dup2(ends[0], old), old);
    CHECK_EQ(lk_fd_wait_until(old, LK_READABLE, lk_after(20 * MS)), ETIMEDOUT);
}

static void read_briefly(void *unused)
{
    (void)unused;
    char byte;
    timeouts += lk_read_until(ends[0], &byte, 1, NULL, lk_after(20 * MS)) == ETIMEDOUT;
}

static void check_blocking_pipe(void)
{
    static char big[1 << 20];
    timeouts = 0;
    lk_fiber *first = spawn_at(1, read_briefly, NULL);
    lk_fiber *second = spawn_at(1, read_briefly, NULL);
    CHECK_EQ(write(ends[1], "x", 1), 1);
    join(first);
    join(second);
    CHECK_LE(1, timeouts);
    CHECK_EQ(lk_write_until(ends[1], big, sizeof big, NULL, lk_after(5 * MS)), ETIMEDOUT);
}

TEST_FIBER(blocking_pipes_keep_their_deadlines, ALONE)
{
    CHECK_EQ(pipe(ends), 0);
    check_blocking_pipe();
    char path[] = "/tmp/latchkey-fifo-XXXXXX";
    CHECK(mkdtemp(path) && chdir(path) == 0 && mkfifo("fifo", 0600) == 0);
    ends[0] = ends[1] = open("fifo", O_RDWR);
    CHECK_EQ(unlink("fifo") | rmdir(path), 0);
    check_blocking_pipe();
}

TEST_FIBER(one_wait_is_for_either_direction, ALONE)
{
    static char big[1 << 20];
    make_pair();
    CHECK_EQ(lk_fd_wait(ends[0], LK_READABLE | LK_WRITABLE), 0);
    CHECK_EQ(lk_write_until(ends[0], big, sizeof big, NULL, 0), ETIMEDOUT);
    CHECK_EQ(lk_fd_wait_until(ends[0], LK_EITHER_WAY, lk_after(MS)), ETIMEDOUT);
    lk_detach(spawn_at(0, write_soon, (void *)(intptr_t)ends[1]));
    CHECK_EQ(lk_fd_wait(ends[0], LK_EITHER_WAY), 0);
}

static void read_beside_an_error(void *unused)
{
    (void)unused;
    enum { SOFTWARE_STAMPS_OF_SENDS = 2 | 16 };
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    int own = socket(AF_INET, SOCK_DGRAM, 0);
    int peer = socket(AF_INET, SOCK_DGRAM, 0);
    if (bind(peer, (struct sockaddr *)&address, size) != 0 ||
        setsockopt(own, SOL_SOCKET, SO_TIMESTAMPING, &(int){SOFTWARE_STAMPS_OF_SENDS}, sizeof(int)))
        test_skip("there is no loopback interface with time stamps");
    CHECK_EQ(getsockname(peer, (struct sockaddr *)&address, &size), 0);
    CHECK_EQ(connect(own, (struct sockaddr *)&address, size), 0);
    CHECK_EQ(write(own, "x", 1), 1);
    char byte;
    clock_t before = clock();
    CHECK_EQ(lk_read_until(own, &byte, 1, NULL, lk_after(200 * MS)), ETIMEDOUT);
    CHECK_LE(clock() - before, CLOCKS_PER_SEC / 10);

    CHECK_EQ(getsockname(own, (struct sockaddr *)&address, &size), 0);
    CHECK_EQ(connect(peer, (struct sockaddr *)&address, size), 0);
    struct test_thread *writer = test_spawn(write_soon, (void *)(intptr_t)peer);
    CHECK_EQ(lk_read(own, &byte, 1, NULL), 0);
    test_join(writer);
}

TEST(message_in_the_error_queue_causes_no_spinning)
{
    read_beside_an_error(NULL);
    RUN(read_beside_an_error, ALONE);
}

static void wait_for_closed_numbers(void *unused)
{
    (void)unused;
    CHECK_EQ(pipe(ends), 0);
    CHECK_EQ(lk_close(ends[0]) | lk_close(ends[1]), 0);
    CHECK_EQ(lk_fd_wait(ends[1], LK_READABLE), EBADF);
    CHECK_EQ(lk_fd_wait(ends[0], LK_READABLE), EBADF);
    nap(MS);
}

TEST(closed_number_is_bad_even_if_the_library_takes_it)
{
    wait_for_closed_numbers(NULL);
    RUN(wait_for_closed_numbers, ALONE);
}

TEST_FIBER(misses_on_an_earlier_file_hide_no_error_of_the_next, ALONE)
{
    char byte;
    CHECK_EQ(pipe(ends), 0);
    for (int i = 0; i < 3; i++)
        CHECK_EQ(lk_read_until(ends[0], &byte, 1, NULL, lk_after(MS)), ETIMEDOUT);
    int number = ends[0];
    CHECK(pipe(ends) == 0 && dup2(ends[1], number) == number);
    CHECK_EQ(lk_read(number, &byte, 1, NULL), EBADF);
}
