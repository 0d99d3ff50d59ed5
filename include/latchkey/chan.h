/* The channel: a bounded queue of fixed-size items, for any number of senders and receivers. Each
 * sender's items arrive in order. With capacity 0, a send waits for a receiver to take the item.
 *
 * A send returns EPIPE once the channel is closed, and the item then stays with its sender. A
 * receive returns EPIPE once it is closed and drained. A try call returns EAGAIN instead of
 * waiting, even for a peer that is half-way through its own call. */
#ifndef LATCHKEY_CHAN_H
#define LATCHKEY_CHAN_H

#include "clock.h"

LK_BEGIN_DECLS

typedef struct lk_chan lk_chan;

/* NULL, with errno set to ENOMEM, if the size overflows or cannot be allocated. */
LK_API lk_chan *lk_chan_new(size_t item_size, size_t capacity);

/* Makes a channel inside the caller's memory, which needs no particular alignment. NULL, with errno
 * set to EINVAL, if that is smaller than LK_CHAN_SIZE(), or to ENOMEM if the size overflows. */
LK_API lk_chan *lk_chan_init(void *memory, size_t size, size_t item_size, size_t capacity);
#define LK_CHAN_SIZE(item_size, capacity)                                                          \
    (LK_RING_OVERHEAD + (((size_t)(item_size) + 15) / 8 * 8) * (capacity))

/* Ends a channel made either way; NULL is allowed. Nobody may be waiting on it or call it again,
 * but those who have already passed an item, or closed it, need not have returned. */
LK_API void lk_chan_free(lk_chan *chan);

/* How many items it holds, as of a moment ago; those being sent count. A rendezvous holds none. */
LK_API size_t lk_chan_length(const lk_chan *chan);

/* Wakes every waiter. Closing again does nothing. Safe in a signal handler. */
LK_API void lk_chan_close(lk_chan *chan);

LK_API int lk_chan_send(lk_chan *chan, const void *item);
LK_API int lk_chan_send_until(lk_chan *chan, const void *item, lk_time deadline);
LK_API int lk_chan_trysend(lk_chan *chan, const void *item);

LK_API int lk_chan_recv(lk_chan *chan, void *item);
LK_API int lk_chan_recv_until(lk_chan *chan, void *item, lk_time deadline);
LK_API int lk_chan_tryrecv(lk_chan *chan, void *item);

/* These return 0 once all `count` items are sent, and store how many were in any case, unless
 * `sent` is NULL. Other senders' items may come in between. */
LK_API int lk_chan_send_many(lk_chan *chan, const void *items, size_t count, size_t *sent);
LK_API int lk_chan_send_many_until(lk_chan *chan, const void *items, size_t count, size_t *sent,
                                   lk_time deadline);
LK_API int lk_chan_trysend_many(lk_chan *chan, const void *items, size_t count, size_t *sent);

/* These wait only for the first item, and then take as many as are there, up to `count`. */
LK_API int lk_chan_recv_many(lk_chan *chan, void *items, size_t count, size_t *received);
LK_API int lk_chan_recv_many_until(lk_chan *chan, void *items, size_t count, size_t *received,
                                   lk_time deadline);
LK_API int lk_chan_tryrecv_many(lk_chan *chan, void *items, size_t count, size_t *received);

LK_END_DECLS

#endif
