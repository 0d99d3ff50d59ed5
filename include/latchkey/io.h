/* Waiting for file descriptors, so that only the calling fiber sleeps. These work in an ordinary
 * thread too. Each returns 0 or an errno value, never EINTR. Descriptors need no registering. They
 * need O_NONBLOCK only if another process, or a call that is not one of these, reads or accepts
 * there. */
#ifndef LATCHKEY_IO_H
#define LATCHKEY_IO_H

#include "clock.h"

LK_BEGIN_DECLS

struct addrinfo;
struct sockaddr;

typedef enum lk_fd_event { LK_READABLE = 1, LK_WRITABLE = 2, LK_EITHER_WAY = 3 } lk_fd_event;

/* Returns once the descriptor may be ready, which includes an error or the end of the stream. */
LK_API int lk_fd_wait(int fd, lk_fd_event event);
LK_API int lk_fd_wait_until(int fd, lk_fd_event event, lk_time deadline);

/* Ends every call that is using the descriptor, with EBADF, and then closes it. */
LK_API int lk_close(int fd);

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

/* Receives one datagram, and stores its length in `moved`. Unless `from` is NULL, it has
 * `*from_size` bytes for the sender's address, whose size is stored there. EMSGSIZE if the datagram
 * was cut short. */
LK_API int lk_recvfrom(int fd, void *bytes, size_t size, size_t *moved, struct sockaddr *from,
                       size_t *from_size);
LK_API int lk_recvfrom_until(int fd, void *bytes, size_t size, size_t *moved, struct sockaddr *from,
                             size_t *from_size, lk_time deadline);

/* Sends one. `to` is NULL on a connected socket. */
LK_API int lk_sendto(int fd, const void *bytes, size_t size, const struct sockaddr *to,
                     size_t to_size);
LK_API int lk_sendto_until(int fd, const void *bytes, size_t size, const struct sockaddr *to,
                           size_t to_size, lk_time deadline);

/* getaddrinfo(), on a thread of its own. Pass the result to freeaddrinfo(). ENOENT if there is no
 * such host or service, EAGAIN or EIO if the name servers fail for now or for good, and EINVAL for
 * bad hints. */
LK_API int lk_resolve(const char *host, const char *service, const struct addrinfo *hints,
                      struct addrinfo **found);
LK_API int lk_resolve_until(const char *host, const char *service, const struct addrinfo *hints,
                            struct addrinfo **found, lk_time deadline);

LK_END_DECLS

#ifdef __cplusplus
extern "C++" constexpr lk_fd_event operator|(lk_fd_event a, lk_fd_event b) noexcept
{
    return static_cast<lk_fd_event>(static_cast<int>(a) | static_cast<int>(b));
}
#endif

#endif
