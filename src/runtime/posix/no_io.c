/* latchkey/io.h where there are no fibers to keep running: threads use poll() and read(). */
#include "latchkey/io.h"

#include <errno.h>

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
