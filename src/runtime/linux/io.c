/* Reading, writing, accepting, connecting and datagrams, on top of the poller. */
#include "descriptors.h"
#include "port/linux/kernel_abi.h"

#include <fcntl.h>
#include <limits.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>

/* One call of the program's. */
struct call {
    int fd;
    unsigned events;
    lk_time deadline;
    struct lk_descriptor *descriptor;
    bool has_tried;
    bool has_waited;
    bool was_broken; /* at the last wait */
    int edges;       /* an epoll descriptor, or -1 */
};

static int begin(struct call *call, int fd, unsigned events, lk_time deadline)
{
    *call = (struct call){
        .fd = fd, .events = events, .has_tried = true, .deadline = deadline, .edges = -1};
    return lk_descriptor_enter(fd, &call->descriptor);
}

static void end(const struct call *call)
{
    if (call->edges >= 0)
        lk_linux_call(SYS_close, call->edges, 0, 0, 0, 0, 0);
    lk_descriptor_leave(call->descriptor);
}

/* A socket with a message in its error queue is always "ready". So from then on the call waits for
 * changes, through an edge-triggered epoll descriptor of its own. */
static int wait_for_change(struct call *call)
{
    struct epoll_event event = {.events =
                                    EPOLLET | (call->events == LK_READABLE ? EPOLLIN : EPOLLOUT)};
    long result;
    if (call->edges < 0) {
        result = call->edges = (int)lk_linux_call(SYS_epoll_create1, EPOLL_CLOEXEC, 0, 0, 0, 0, 0);
        if (result >= 0)
            result = lk_linux_call(SYS_epoll_ctl, call->edges, EPOLL_CTL_ADD, call->fd,
                                   (long)&event, 0, 0);
    } else {
        struct lk_fd_watch edges = {.fd = call->edges, .events = LK_READABLE};
        result = -lk_fd_wait_for_any(&(struct lk_fd_watch){.fd = call->fd, .next = &edges},
                                     call->deadline);
    }
    if (result == 0)
        lk_linux_call(SYS_epoll_pwait, call->edges, (long)&event, 1, 0, 0, 0);
    return (int)-result;
}

/* After an attempt that would have blocked. Returns 0 to have another made. */
static int wait_to_retry(struct call *call)
{
    if (call->has_waited && lk_limit_reached(call->deadline))
        return lk_limit_error(call->deadline);
    struct lk_fd_watch watch = {
        .fd = call->fd, .events = call->events, .is_guess = !call->has_tried};
    call->has_waited = call->has_tried;
    call->has_tried = true;
    int error =
        call->was_broken ? wait_for_change(call) : lk_fd_wait_for_any(&watch, call->deadline);
    call->was_broken = call->was_broken || watch.is_broken;
    return lk_descriptor_is_closing(call->descriptor) ? EBADF : error;
}

static int wait_until_ready(int fd, lk_fd_event events, lk_time deadline)
{
    if (fd < 0)
        return EBADF;
    if (!events || (events & ~(unsigned)(LK_READABLE | LK_WRITABLE)))
        return EINVAL;
    return lk_fd_wait_for_any(&(struct lk_fd_watch){.fd = fd, .events = events}, deadline);
}

int lk_fd_wait(int fd, lk_fd_event event)
{
    return wait_until_ready(fd, event, LK_FOREVER);
}

int lk_fd_wait_until(int fd, lk_fd_event event, lk_time deadline)
{
    return wait_until_ready(fd, event, lk_limit(deadline));
}

static long flags_of(int fd)
{
    return lk_linux_call(SYS_fcntl, fd, F_GETFL, 0, 0, 0, 0);
}

/* For a descriptor that blocks and has no flag against that. Its users take turns, so that what one
 * finds ready is still there for it. */
static long call_if_ready(const struct call *call, long number, long a, long b, long c)
{
    lk_mutex_lock(&call->descriptor->turn);
    long result = -lk_fd_calls.look(call->fd, call->events);
    if (result == 0)
        result = lk_linux_call(number, call->fd, a, b, c, 0, 0);
    lk_mutex_unlock(&call->descriptor->turn);
    return result;
}

/* How much a descriptor that is ready will take without blocking. Others keep their records whole.
 */
static size_t sure_room(int fd, const struct stat *status)
{
    enum { TERMINAL_ROOM = 128 };
    struct winsize window;
    if (S_ISFIFO(status->st_mode))
        return PIPE_BUF;
    return lk_linux_call(SYS_ioctl, fd, TIOCGWINSZ, (long)&window, 0, 0, 0) ? SIZE_MAX
                                                                            : TERMINAL_ROOM;
}

static long transfer_without_socket(const struct call *call, const void *bytes, size_t size)
{
    bool reads = call->events == LK_READABLE;
    long number = reads ? SYS_read : SYS_write;
    long flags = flags_of(call->fd);
    struct stat status = {0};
    if (flags < 0 || (flags & O_NONBLOCK) || (flags & O_ACCMODE) == (reads ? O_WRONLY : O_RDONLY))
        return lk_linux_call(number, call->fd, (long)bytes, (long)size, 0, 0, 0);
    lk_linux_call(SYS_fstat, call->fd, (long)&status, 0, 0, 0, 0);
    if (!S_ISREG(status.st_mode) &&
        !S_ISBLK(status.st_mode)) { /* which are ready, yet may refuse */
        struct iovec part = {(void *)bytes, size};
        long result = lk_linux_call(reads ? SYS_preadv2 : SYS_pwritev2, call->fd, (long)&part, 1,
                                    -1, 0, LK_RWF_NOWAIT);
        if (result != -EOPNOTSUPP && result != -ENOSYS)
            return result;
        size_t room = reads ? size : sure_room(call->fd, &status);
        size = size < room ? size : room;
    }
    return call_if_ready(call, number, (long)bytes, (long)size, 0);
}

/* Returns a count, or -errno. */
static long transfer(const struct call *call, const void *bytes, size_t size)
{
    bool reads = call->events == LK_READABLE;
    long result;
    do {
        result = lk_linux_call(reads ? SYS_recvfrom : SYS_sendto, call->fd, (long)bytes, (long)size,
                               reads ? MSG_DONTWAIT : MSG_DONTWAIT | MSG_NOSIGNAL, 0, 0);
        if (result == -ENOTSOCK)
            result = transfer_without_socket(call, bytes, size);
    } while (result == -EINTR);
    return result;
}

/* Where reading first has been finding nothing, as between requests, wait first instead. Now and
 * then try again. The count is only advice, and may be left from the number's last file. */
enum { MISSES_TO_WAIT_FIRST = 2, MISSES_TO_TRY_AGAIN = 32 };

static long read_in(struct call *call, void *bytes, size_t size)
{
    uint8_t *misses = &call->descriptor->misses;
    uint8_t count = lk_load(misses, LK_RELAXED);
    bool waits = lk_this_thread()->fiber && !lk_limit_reached(call->deadline) &&
                 count >= MISSES_TO_WAIT_FIRST && count < MISSES_TO_TRY_AGAIN;
    call->has_tried = !waits;
    long result = waits ? -EAGAIN : transfer(call, bytes, size);
    count = result != -EAGAIN ? 0 : count < MISSES_TO_TRY_AGAIN ? count + 1 : MISSES_TO_WAIT_FIRST;
    lk_store(misses, count, LK_RELAXED);
    while (result == -EAGAIN && (result = -wait_to_retry(call)) == 0)
        result = transfer(call, bytes, size);
    return result;
}

static int read_some(int fd, void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    struct call call;
    long result = size ? -begin(&call, fd, LK_READABLE, deadline) : 0;
    if (size && result == 0) {
        result = read_in(&call, bytes, size);
        end(&call);
    }
    if (moved)
        *moved = result > 0 ? (size_t)result : 0;
    return result < 0 ? (int)-result : 0;
}

static int write_all(int fd, const void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    struct call call;
    size_t done = 0;
    int error = size ? begin(&call, fd, LK_WRITABLE, deadline) : 0;
    if (size && !error) {
        while (!error && done < size) {
            long result = transfer(&call, (const char *)bytes + done, size - done);
            if (result >= 0)
                done += (size_t)result;
            else
                error = result == -EAGAIN ? wait_to_retry(&call) : (int)-result;
        }
        end(&call);
    }
    if (moved)
        *moved = done;
    return error;
}

static int accept_one(int listener, int *connection, lk_time deadline)
{
    enum { FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC };
    struct call call;
    long result = -begin(&call, listener, LK_READABLE, deadline);
    if (result != 0)
        return (int)-result;
    bool blocks = !(flags_of(listener) & O_NONBLOCK);
    do {
        result = blocks ? call_if_ready(&call, SYS_accept4, 0, 0, FLAGS)
                        : lk_linux_call(SYS_accept4, listener, 0, 0, FLAGS, 0, 0);
    } while (result == -EINTR || result == -ECONNABORTED ||
             (result == -EAGAIN && (result = -wait_to_retry(&call)) == 0));
    end(&call);
    if (result >= 0)
        *connection = (int)result;
    return result < 0 ? (int)-result : 0;
}

static int connect_to(int fd, const struct sockaddr *address, size_t size, lk_time deadline)
{
    struct call call;
    long flags = flags_of(fd);
    int error = flags < 0 ? (int)-flags : begin(&call, fd, LK_WRITABLE, deadline);
    if (flags < 0 || error)
        return error;
    if (!(flags & O_NONBLOCK))
        lk_linux_call(SYS_fcntl, fd, F_SETFL, flags | O_NONBLOCK, 0, 0, 0);
    do /* asking again gives the outcome, or EALREADY if we were woken for no reason */
        error = (int)-lk_linux_call(SYS_connect, fd, (long)address, (long)size, 0, 0, 0);
    while ((error == EINPROGRESS || error == EALREADY) && !(error = wait_to_retry(&call)));
    if (!(flags & O_NONBLOCK))
        lk_linux_call(SYS_fcntl, fd, F_SETFL, flags, 0, 0, 0);
    end(&call);
    return error;
}

/* Returns the datagram's length, or -errno. */
static long exchange(int fd, unsigned events, struct msghdr *message, lk_time deadline)
{
    struct call call;
    long result = -begin(&call, fd, events, deadline);
    if (result != 0)
        return result;
    do {
        result = lk_linux_call(events == LK_READABLE ? SYS_recvmsg : SYS_sendmsg, fd, (long)message,
                               events == LK_READABLE ? MSG_DONTWAIT : MSG_DONTWAIT | MSG_NOSIGNAL,
                               0, 0, 0);
    } while (result == -EINTR || (result == -EAGAIN && (result = -wait_to_retry(&call)) == 0));
    end(&call);
    return result;
}

static int receive(int fd, struct iovec part, size_t *moved, struct sockaddr *from,
                   size_t *from_size, lk_time deadline)
{
    struct msghdr message = {.msg_name = from,
                             .msg_namelen = from ? (socklen_t)*from_size : 0,
                             .msg_iov = &part,
                             .msg_iovlen = 1};
    long result = exchange(fd, LK_READABLE, &message, deadline);
    if (moved)
        *moved = result > 0 ? (size_t)result : 0;
    if (result < 0)
        return (int)-result;
    if (from)
        *from_size = message.msg_namelen;
    return message.msg_flags & MSG_TRUNC ? EMSGSIZE : 0;
}

static int send_one(int fd, struct iovec part, const struct sockaddr *to, size_t to_size,
                    lk_time deadline)
{
    struct msghdr message = {.msg_name = (void *)to,
                             .msg_namelen = (socklen_t)to_size,
                             .msg_iov = &part,
                             .msg_iovlen = 1};
    long result = exchange(fd, LK_WRITABLE, &message, deadline);
    return result < 0 ? (int)-result : (size_t)result < part.iov_len ? EMSGSIZE : 0;
}

int lk_recvfrom(int fd, void *bytes, size_t size, size_t *moved, struct sockaddr *from,
                size_t *from_size)
{
    return receive(fd, (struct iovec){bytes, size}, moved, from, from_size, LK_FOREVER);
}

int lk_recvfrom_until(int fd, void *bytes, size_t size, size_t *moved, struct sockaddr *from,
                      size_t *from_size, lk_time deadline)
{
    return receive(fd, (struct iovec){bytes, size}, moved, from, from_size, lk_limit(deadline));
}

int lk_sendto(int fd, const void *bytes, size_t size, const struct sockaddr *to, size_t to_size)
{
    return send_one(fd, (struct iovec){(void *)bytes, size}, to, to_size, LK_FOREVER);
}

int lk_sendto_until(int fd, const void *bytes, size_t size, const struct sockaddr *to,
                    size_t to_size, lk_time deadline)
{
    return send_one(fd, (struct iovec){(void *)bytes, size}, to, to_size, lk_limit(deadline));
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
