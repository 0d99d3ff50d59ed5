/* Waiting for descriptors: pipes, socket pairs and the loopback interface. */
#include <arpa/inet.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "fibers.h"

/* A fiber that blocked in the kernel would then hang the case. */
#define ALONE .workers = 1, .no_preemption = true

static int ends[2];
static char big[1 << 20];
static atomic_bool flag;

static void make_pair(void)
{
    CHECK_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
}

static void expect_byte(void *unused)
{
    (void)unused;
    char bytes[8];
    size_t moved;
    CHECK_EQ(lk_read(ends[0], bytes, sizeof(bytes), &moved), 0);
    CHECK(moved == 1 && bytes[0] == 'x');
    flag = true;
}

static void send_byte(void)
{
    CHECK_EQ(lk_write(ends[1], "x", 1, NULL), 0);
}

static void close_both(void)
{
    CHECK_EQ(close(ends[0]) | close(ends[1]), 0);
}

TEST_FIBER(only_the_reader_sleeps_and_numbers_can_be_reused, ALONE)
{
    for (int i = 0; i < 40; i++) {
        if (i % 2)
            make_pair();
        else
            CHECK_EQ(pipe2(ends, i % 4 ? O_NONBLOCK : 0), 0);
        CHECK_EQ(lk_fd_wait_until(ends[0], LK_READABLE, lk_after(50 * US)), ETIMEDOUT);
        lk_fiber *reader = spawn_at(1, expect_byte, NULL);
        send_byte();
        join(reader);
        close_both();
    }
}

TEST_FIBER(input_reaches_a_fiber_while_no_worker_is_ever_idle, .workers = 1)
{
    make_pair();
    lk_detach(spawn_at(1, expect_byte, NULL));
    send_byte();
    spin_until_set(&flag);
}

TEST_FIBER(ready_descriptor_does_not_time_out_behind_a_busy_worker, .workers = 1)
{
    make_pair();
    send_byte();
    CHECK_EQ(lk_set_priority(1), 0);
    lk_detach(spawn_at(0, spin_until_set, &flag));
    for (int i = 0; i < 10; i++)
        CHECK_EQ(lk_fd_wait_until(ends[0], LK_READABLE, lk_after(3 * US)), 0);
    flag = true;
}

static void read_until_cancelled(void *token)
{
    lk_cancel_bind(token);
    size_t moved = 1;
    CHECK_EQ(lk_read_until(ends[0], big, 1, &moved, LK_FOREVER), ECANCELED);
    CHECK_EQ(moved, 0);
}

TEST_FIBER(waits_end_at_a_deadline_or_a_cancellation, ALONE)
{
    make_pair();
    size_t moved;
    lk_time deadline = lk_after(2 * MS);
    CHECK_EQ(lk_read_until(ends[0], big, 1, &moved, deadline), ETIMEDOUT);
    CHECK_LE(deadline, lk_now());
    CHECK_EQ(lk_write_until(ends[0], big, sizeof(big), &moved, lk_after(2 * MS)), ETIMEDOUT);
    CHECK(moved > 0 && moved < sizeof(big));
    CHECK_EQ(lk_fd_wait_until(ends[1], LK_READABLE, 0), 0);

    lk_cancel stop = LK_INIT;
    lk_fiber *cancelled = spawn_at(1, read_until_cancelled, &stop);
    lk_fiber *patient = spawn_at(1, expect_byte, NULL);
    lk_cancel_request(&stop);
    join(cancelled);
    send_byte();
    join(patient);
}

static void write_big(void *unused)
{
    (void)unused;
    size_t moved;
    CHECK_EQ(lk_write(ends[0], big, sizeof(big), &moved), 0);
    CHECK_EQ(moved, sizeof(big));
    CHECK_EQ(shutdown(ends[0], SHUT_WR), 0);
}

TEST_FIBER(reader_and_writer_share_a_descriptor, ALONE)
{
    make_pair();
    for (size_t i = 0; i < sizeof(big); i++)
        big[i] = (char)(i % 101);
    lk_fiber *reader = spawn_at(1, expect_byte, NULL);
    lk_fiber *writer = spawn_at(1, write_big, NULL);
    char part[16384];
    size_t total = 0;
    for (size_t moved = 1; moved; total += moved) {
        CHECK_EQ(lk_read(ends[1], part, sizeof(part), &moved), 0);
        CHECK(memcmp(part, big + total, moved) == 0);
    }
    CHECK_EQ(total, sizeof(big));
    join(writer);
    send_byte();
    join(reader);
}

TEST_FIBER(errors_come_back_as_values, ALONE)
{
    size_t moved;
    make_pair();
    errno = EDOM;
    CHECK_EQ(lk_fd_wait(ends[0], (lk_fd_event)0), EINVAL);
    CHECK_EQ(lk_fd_wait(ends[0], LK_WRITABLE), 0);
    CHECK_EQ(close(ends[1]), 0);
    CHECK_EQ(lk_write(ends[0], "x", 1, NULL), EPIPE);
    CHECK_EQ(lk_fd_wait(-1, LK_READABLE), EBADF);
    CHECK_EQ(lk_fd_wait(ends[1], LK_READABLE), EBADF);
    CHECK_EQ(lk_fd_wait_until(ends[1], LK_READABLE, 0), EBADF);
    CHECK_EQ(lk_read(ends[1], big, 1, &moved), EBADF);
    CHECK_EQ(errno, EDOM);

    FILE *regular = tmpfile();
    CHECK(regular != NULL);
    CHECK_EQ(lk_fd_wait(fileno(regular), LK_READABLE), 0);
    CHECK(lk_read(fileno(regular), big, 1, &moved) == 0 && moved == 0);
    CHECK_EQ(fclose(regular), 0);

    CHECK_EQ(pipe(ends), 0);
    CHECK_EQ(lk_read_until(ends[1], big, 1, &moved, lk_after(SECOND)), EBADF);
    CHECK_EQ(lk_write_until(ends[0], big, 1, &moved, lk_after(SECOND)), EBADF);
}

TEST(ordinary_thread_waits_too_and_can_be_cancelled)
{
    make_pair();
    CHECK_EQ(lk_fd_wait_until(ends[0], LK_READABLE, lk_after(MS)), ETIMEDOUT);
    struct test_thread *reader = test_spawn(expect_byte, NULL);
    await_asleep(reader);
    send_byte();
    test_join(reader);
    lk_cancel stop = LK_INIT;
    reader = test_spawn(read_until_cancelled, &stop);
    await_asleep(reader);
    lk_cancel_request(&stop);
    test_join(reader);
}

static struct sockaddr_in address;

static int bind_to_loopback(void)
{
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);
    if (bind(fd, (struct sockaddr *)&address, size) != 0)
        test_skip("there is no loopback interface");
    CHECK_EQ(getsockname(fd, (struct sockaddr *)&address, &size), 0);
    return fd;
}

static void echo(void *arg)
{
    int fd = (int)(intptr_t)arg;
    char byte;
    for (size_t moved = 1; moved;) {
        CHECK_EQ(lk_read(fd, &byte, 1, &moved), 0);
        CHECK_EQ(lk_write(fd, &byte, moved, NULL), 0);
    }
    CHECK_EQ(close(fd), 0);
}

static void call_echo(void *unused)
{
    (void)unused;
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    CHECK_EQ(lk_connect(fd, (struct sockaddr *)&address, sizeof(address)), 0);
    CHECK(!(fcntl(fd, F_GETFL) & O_NONBLOCK));
    for (char sent = 0, back; sent < 40; sent++) {
        size_t moved;
        CHECK_EQ(lk_write(fd, &sent, 1, NULL), 0);
        CHECK(lk_read(fd, &back, 1, &moved) == 0 && moved == 1 && back == sent);
    }
    CHECK_EQ(close(fd), 0);
}

TEST_FIBER(many_connections_are_echoed, .workers = 2)
{
    enum { CLIENTS = 30 };
    int listener = bind_to_loopback();
    int fd;
    CHECK_EQ(listen(listener, CLIENTS), 0);
    CHECK_EQ(lk_accept_until(listener, &fd, lk_after(MS)), ETIMEDOUT);
    for (int i = 0; i < CLIENTS; i++)
        lk_detach(spawn_at(0, call_echo, NULL));
    for (int i = 0; i < CLIENTS; i++) {
        CHECK_EQ(lk_accept(listener, &fd), 0);
        CHECK((fcntl(fd, F_GETFL) & O_NONBLOCK) && fcntl(fd, F_GETFD) == FD_CLOEXEC);
        lk_detach(spawn_at(0, echo, (void *)(intptr_t)fd));
    }
}

static int try_to_connect(lk_time deadline)
{
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    return lk_connect_until(fd, (struct sockaddr *)&address, sizeof(address), deadline);
}

TEST_FIBER(connect_reports_refusal_and_keeps_its_deadline, ALONE)
{
    int listener = bind_to_loopback();
    CHECK_EQ(try_to_connect(LK_FOREVER), ECONNREFUSED);
    CHECK_EQ(listen(listener, 0), 0);
    int error = 0;
    for (int i = 0; i < 8 && !error; i++) /* until the backlog is full */
        error = try_to_connect(lk_after(10 * MS));
    CHECK_EQ(error, ETIMEDOUT);
}
