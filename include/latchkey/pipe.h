/* The pipe: a bounded stream of bytes, for any number of writers and readers. */
#ifndef LATCHKEY_PIPE_H
#define LATCHKEY_PIPE_H

#include "clock.h"

LK_BEGIN_DECLS

typedef struct lk_pipe lk_pipe;

/* A write of at most this many bytes, and no more than the capacity, goes in whole or not at all,
 * and is never interleaved with another. */
#define LK_PIPE_BUF 4096

/* NULL, with errno set to EINVAL for a capacity of 0, or to ENOMEM. */
LK_API lk_pipe *lk_pipe_new(size_t capacity);

/* Makes a pipe inside the caller's memory, which needs no particular alignment. NULL, with errno
 * set to EINVAL, if that is smaller than LK_PIPE_SIZE(). */
LK_API lk_pipe *lk_pipe_init(void *memory, size_t size, size_t capacity);
#define LK_PIPE_SIZE(capacity) (LK_RING_OVERHEAD + (size_t)(capacity))

/* Ends a pipe made either way; NULL is allowed. Nobody may be waiting on it or call it again, but
 * whoever wrote the last byte, or closed it, need not have returned. */
LK_API void lk_pipe_free(lk_pipe *pipe);

/* Ends the stream and wakes every waiter. Closing again does nothing. Safe in a signal handler. */
LK_API void lk_pipe_close(lk_pipe *pipe);

/* Writes all of it, or fewer bytes once the pipe is closed. */
LK_API size_t lk_pipe_write(lk_pipe *pipe, const void *bytes, size_t size);

/* Reads at least one byte, or none once the pipe is closed and drained or if `size` is 0. */
LK_API size_t lk_pipe_read(lk_pipe *pipe, void *bytes, size_t size);

/* These return 0 once all is written or anything is read. Otherwise they return EPIPE, EAGAIN,
 * ETIMEDOUT or ECANCELED. In any case they store how many bytes they moved, unless `moved` is NULL.
 */
LK_API int lk_pipe_write_until(lk_pipe *pipe, const void *bytes, size_t size, size_t *moved,
                               lk_time deadline);
LK_API int lk_pipe_trywrite(lk_pipe *pipe, const void *bytes, size_t size, size_t *moved);
LK_API int lk_pipe_read_until(lk_pipe *pipe, void *bytes, size_t size, size_t *moved,
                              lk_time deadline);
LK_API int lk_pipe_tryread(lk_pipe *pipe, void *bytes, size_t size, size_t *moved);

LK_END_DECLS

#endif
