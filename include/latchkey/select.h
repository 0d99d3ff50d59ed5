/* Waiting for any one of several sends, receives, cancellations, times and descriptors.
 *
 *     lk_case cases[] = {lk_case_recv(jobs, &job), lk_case_cancel(&stop)};
 *     size_t chosen;
 *     int result = lk_select(cases, 2, &chosen);
 */
#ifndef LATCHKEY_SELECT_H
#define LATCHKEY_SELECT_H

#include "cancel.h"
#include "chan.h"
#include "io.h"

LK_BEGIN_DECLS

typedef enum lk_case_kind {
    LK_CASE_NONE,
    LK_CASE_SEND,
    LK_CASE_RECV,
    LK_CASE_CANCEL,
    LK_CASE_TIMER,
    LK_CASE_FD
} lk_case_kind;

/* A case that is all zero bytes, or whose channel or token is NULL, never happens. A select keeps
 * its place in the queues here, so two threads cannot use one case at once. It can be used again.
 */
typedef struct lk_case {
    lk_case_kind kind;
    lk_chan *chan;
    void *item;
    const lk_cancel *token;
    uint64_t reserved[28];
} lk_case;

LK_API lk_case lk_case_send(lk_chan *chan, const void *item);
LK_API lk_case lk_case_recv(lk_chan *chan, void *item);
LK_API lk_case lk_case_cancel(const lk_cancel *token);

/* Ready from that time on. */
LK_API lk_case lk_case_timer(lk_time time);

/* Ready when lk_fd_wait() would return, with its result. A negative descriptor never is. */
LK_API lk_case lk_case_fd(int fd, lk_fd_event event);

/* Makes exactly one case happen, picked at random among those that are ready, and stores its index
 * in `chosen`. Returns 0, or EPIPE if that case's channel is closed, or ECANCELED if it is a token.
 *
 * If none happens, it stores `count` and returns EAGAIN (the try form), ETIMEDOUT, ECANCELED (for
 * the thread's bound token), or EINVAL (for an unknown kind, or a wait that nothing could end). */
LK_API int lk_select(lk_case *cases, size_t count, size_t *chosen);
LK_API int lk_select_until(lk_case *cases, size_t count, size_t *chosen, lk_time deadline);
LK_API int lk_tryselect(lk_case *cases, size_t count, size_t *chosen);

LK_END_DECLS

#endif
