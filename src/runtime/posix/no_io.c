/* latchkey/io.h where there are no fibers to keep running: threads use poll() and read(). */
#include "latchkey/io.h"

#include "chan/select.h"

int lk_fd_wait(int fd, lk_fd_event event)
{
    (void)fd, (void)event;
    return ENOTSUP;
}

int lk_fd_wait_until(int fd, lk_fd_event event, lk_time deadline)
{
    (void)fd, (void)event, (void)deadline;
    return ENOTSUP;
}

int lk_close(int fd)
{
    (void)fd;
    return ENOTSUP;
}

int lk_read(int fd, void *bytes, size_t size, size_t *moved)
{
    (void)fd, (void)bytes, (void)size;
    if (moved)
        *moved = 0;
    return ENOTSUP;
}

int lk_read_until(int fd, void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    (void)fd, (void)bytes, (void)size, (void)deadline;
    if (moved)
        *moved = 0;
    return ENOTSUP;
}

int lk_write(int fd, const void *bytes, size_t size, size_t *moved)
{
    (void)fd, (void)bytes, (void)size;
    if (moved)
        *moved = 0;
    return ENOTSUP;
}

int lk_write_until(int fd, const void *bytes, size_t size, size_t *moved, lk_time deadline)
{
    (void)fd, (void)bytes, (void)size, (void)deadline;
    if (moved)
        *moved = 0;
    return ENOTSUP;
}

int lk_accept(int listener, int *connection)
{
    (void)listener, (void)connection;
    return ENOTSUP;
}

int lk_accept_until(int listener, int *connection, lk_time deadline)
{
    (void)listener, (void)connection, (void)deadline;
    return ENOTSUP;
}

int lk_connect(int fd, const struct sockaddr *address, size_t size)
{
    (void)fd, (void)address, (void)size;
    return ENOTSUP;
}

int lk_connect_until(int fd, const struct sockaddr *address, size_t size, lk_time deadline)
{
    (void)fd, (void)address, (void)size, (void)deadline;
    return ENOTSUP;
}

/* NOLINTBEGIN(readability-non-const-parameter): the header's */
int lk_recvfrom_until(int fd, void *bytes, size_t size, size_t *moved, struct sockaddr *from,
                      size_t *from_size, lk_time deadline)
{
    (void)from, (void)from_size;
    return lk_read_until(fd, bytes, size, moved, deadline);
}
/* NOLINTEND(readability-non-const-parameter) */

int lk_recvfrom(int fd, void *bytes, size_t size, size_t *moved, struct sockaddr *from,
                size_t *from_size)
{
    return lk_recvfrom_until(fd, bytes, size, moved, from, from_size, LK_FOREVER);
}

int lk_sendto_until(int fd, const void *bytes, size_t size, const struct sockaddr *to,
                    size_t to_size, lk_time deadline)
{
    (void)to, (void)to_size;
    return lk_write_until(fd, bytes, size, NULL, deadline);
}

int lk_sendto(int fd, const void *bytes, size_t size, const struct sockaddr *to, size_t to_size)
{
    return lk_sendto_until(fd, bytes, size, to, to_size, LK_FOREVER);
}

int lk_resolve_until(const char *host, const char *service, const struct addrinfo *hints,
                     struct addrinfo **found, lk_time deadline)
{
    (void)host, (void)service, (void)hints, (void)deadline;
    *found = NULL;
    return ENOTSUP;
}

int lk_resolve(const char *host, const char *service, const struct addrinfo *hints,
               struct addrinfo **found)
{
    return lk_resolve_until(host, service, hints, found, LK_FOREVER);
}

static int refuse(int fd, unsigned events)
{
    (void)fd, (void)events;
    return ENOTSUP;
}

/* It is ready at once, so the other calls are never made. */
lk_case lk_case_fd(int fd, lk_fd_event event)
{
    static const struct lk_fd_calls calls = {.look = refuse};
    return lk_case_fd_with(&calls, fd, event);
}
