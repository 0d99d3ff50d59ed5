/* Reading, writing, accepting and connecting, on top of the poller. */
#include "runtime.h"
#include "wait/deadline.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/syscall.h>

int lk_fd_wait(int fd, lk_fd_event event)
{
    return lk_poller_wait(fd, event, LK_FOREVER);
}

int lk_fd_wait_until(int fd, lk_fd_event event, lk_time deadline)
{
    return lk_poller_wait(fd, event, lk_limit(deadline));
}

static long flags_of(int fd)
{
    return lk_linux_call(SYS_fcntl, fd, F_GETFL, 0, 0, 0, 0);
}

/* For what is not a socket, and so has no flag for one call. Ready or not, one that blocks may. */
static long transfer_plainly(long call, int fd, long bytes, size_t size, lk_time deadline)
{
    long flags = flags_of(fd);
    bool wrong_way = (flags & O_ACCMODE) == (call == SYS_read ? O_WRONLY : O_RDONLY);
    if (flags >= 0 && !(flags & O_NONBLOCK) && !wrong_way) {
        int error = lk_poller_wait(fd, call == SYS_read ? LK_READABLE : LK_WRITABLE, deadline);
        if (error)
            return -error;
    }
    return lk_linux_call(call, fd, bytes, (long)size, 0, 0, 0);
}

/* Returns a count, or -errno. */
static long transfer(lk_fd_event event, int fd, const void *bytes, size_t size, lk_time deadline)
{
    bool reads = event == LK_READABLE;
    long result;
    do {
        result = lk_linux_call(reads ? SYS_recvfrom : SYS_sendto, fd, (long)bytes, (long)size,
                               reads ? MSG_DONTWAIT : MSG_DONTWAIT | MSG_NOSIGNAL, 0, 0);
        if (result == -ENOTSOCK)
            result =
                transfer_plainly(reads ? SYS_read : SYS_write, fd, (long)bytes, size, deadline);
    } while (result == -EINTR);
    return result;
}

/* Where reading first has been finding nothing, as between requests, wait first instead. Now and
 * then try again. The count is only advice, and descriptors may share one. */
enum { MISSES_TO_WAIT_FIRST = 2, MISSES_TO_TRY_AGAIN = 32 };

static int read_some(int fd, void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    uint8_t *misses = &lk_runtime.read_misses[(size_t)fd % sizeof lk_runtime.read_misses];
    uint8_t count = lk_load(misses, LK_RELAXED);
    bool waits = size && lk_this_thread()->fiber && count >= MISSES_TO_WAIT_FIRST &&
                 count < MISSES_TO_TRY_AGAIN;
    long result = waits ? -EAGAIN : size ? transfer(LK_READABLE, fd, bytes, size, deadline) : 0;
    count = result != -EAGAIN ? 0 : count < MISSES_TO_TRY_AGAIN ? count + 1 : MISSES_TO_WAIT_FIRST;
    lk_store(misses, count, LK_RELAXED);
    while (result == -EAGAIN) {
        int error = lk_poller_wait(fd, LK_READABLE, deadline);
        result = error ? -error : transfer(LK_READABLE, fd, bytes, size, deadline);
    }
    if (moved)
        *moved = result > 0 ? (size_t)result : 0;
    return result < 0 ? (int)-result : 0;
}

static int write_all(int fd, const void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    size_t done = 0;
    int error = 0;
    while (!error && done < size) {
        long result = transfer(LK_WRITABLE, fd, (const char *)bytes + done, size - done, deadline);
        if (result >= 0)
            done += (size_t)result;
        else
            error = result == -EAGAIN ? lk_poller_wait(fd, LK_WRITABLE, deadline) : (int)-result;
    }
    if (moved)
        *moved = done;
    return error;
}

static int accept_one(int listener, int *connection, lk_time deadline)
{
    long flags = flags_of(listener);
    for (bool waits = flags >= 0 && !(flags & O_NONBLOCK);; waits = true) {
        int error = waits ? lk_poller_wait(listener, LK_READABLE, deadline) : 0;
        if (error)
            return error;
        long result =
            lk_linux_call(SYS_accept4, listener, 0, 0, SOCK_NONBLOCK | SOCK_CLOEXEC, 0, 0);
        if (result >= 0) {
            *connection = (int)result;
            return 0;
        }
        if (result != -EAGAIN && result != -EINTR && result != -ECONNABORTED)
            return (int)-result;
    }
}

static int connect_to(int fd, const struct sockaddr *address, size_t size, lk_time deadline)
{
    long flags = flags_of(fd);
    if (flags < 0)
        return (int)-flags;
    if (!(flags & O_NONBLOCK))
        lk_linux_call(SYS_fcntl, fd, F_SETFL, flags | O_NONBLOCK, 0, 0, 0);
    int error = (int)-lk_linux_call(SYS_connect, fd, (long)address, (long)size, 0, 0, 0);
    /* Asking again gives the outcome, or EALREADY if we were woken for no reason. */
    while ((error == EINPROGRESS || error == EALREADY) &&
           !(error = lk_poller_wait(fd, LK_WRITABLE, deadline)))
        error = (int)-lk_linux_call(SYS_connect, fd, (long)address, (long)size, 0, 0, 0);
    if (!(flags & O_NONBLOCK))
        lk_linux_call(SYS_fcntl, fd, F_SETFL, flags, 0, 0, 0);
    return error;
}

int lk_read(int fd, void *bytes, size_t size, size_t *moved)
{
    return read_some(fd, bytes, size, moved, LK_FOREVER);
}

int lk_read_until(int fd, void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    return read_some(fd, bytes, size, moved, lk_limit(deadline));
}

int lk_write(int fd, const void *bytes, size_t size, size_t *moved)
{
    return write_all(fd, bytes, size, moved, LK_FOREVER);
}

int lk_write_until(int fd, const void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    return write_all(fd, bytes, size, moved, lk_limit(deadline));
}

int lk_accept(int listener, int *connection)
{
    return accept_one(listener, connection, LK_FOREVER);
}

int lk_accept_until(int listener, int *connection, lk_time deadline)
{
    return accept_one(listener, connection, lk_limit(deadline));
}

int lk_connect(int fd, const struct sockaddr *address, size_t size)
{
    return connect_to(fd, address, size, LK_FOREVER);
}

int lk_connect_until(int fd, const struct sockaddr *address, size_t size, lk_time deadline)
{
    return connect_to(fd, address, size, lk_limit(deadline));
}
