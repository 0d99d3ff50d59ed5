/* Waiting for file descriptors, so that only the calling fiber sleeps. Each call returns 0 or an
 * errno value, never EINTR. Descriptors need no registering, and are closed with close(), though
 * not while someone waits for them. Sockets need not be non-blocking. Give O_NONBLOCK to other
 * descriptors and to a listening socket that several accept on, or a call may block in the kernel
 * past its deadline.
 *
 * In an ordinary thread these work too, but return ENOTSUP rather than wait with a token bound. */
#ifndef LATCHKEY_IO_H
#define LATCHKEY_IO_H

#include "clock.h"

LK_BEGIN_DECLS

struct sockaddr;

typedef enum lk_fd_event { LK_READABLE = 1, LK_WRITABLE = 2 } lk_fd_event;

/* Returns once the descriptor may be ready, which includes an error or the end of the stream. */
LK_API int lk_fd_wait(int fd, lk_fd_event event);
LK_API int lk_fd_wait_until(int fd, lk_fd_event event, lk_time deadline);

/* Reads at least one byte, or none at the end of the stream, and stores how many in `moved`. */
LK_API int lk_read(int fd, void *bytes, size_t size, size_t *moved);
LK_API int lk_read_until(int fd, void *bytes, size_t size, size_t *moved, lk_time deadline);

/* Writes all of it unless it fails, and stores how much it wrote unless `moved` is NULL. On a
 * socket it raises no SIGPIPE. */
LK_API int lk_write(int fd, const void *bytes, size_t size, size_t *moved);
LK_API int lk_write_until(int fd, const void *bytes, size_t size, size_t *moved, lk_time deadline);

/* Stores a new socket, non-blocking and close-on-exec, in `connection`. */
LK_API int lk_accept(int listener, int *connection);
LK_API int lk_accept_until(int listener, int *connection, lk_time deadline);

/* After ETIMEDOUT or ECANCELED the attempt may still be going on: close the socket. */
LK_API int lk_connect(int fd, const struct sockaddr *address, size_t size);
LK_API int lk_connect_until(int fd, const struct sockaddr *address, size_t size, lk_time deadline);

LK_END_DECLS

#endif
