/* Cancellation. A thread binds a token, and from then on its _until calls stop waiting, with
 * ECANCELED, once that token or one of its ancestors is cancelled. Calls without a deadline
 * argument are never cancelled, so code that does not check for failure is safe.
 *
 *     LK_SCOPED_CANCEL(&stop);
 *     while (lk_chan_recv_until(jobs, &job, LK_FOREVER) == 0)
 *         run(&job);
 */
#ifndef LATCHKEY_CANCEL_H
#define LATCHKEY_CANCEL_H

#include "clock.h"

LK_BEGIN_DECLS

/* All zero bytes is a token with no parent. */
typedef struct lk_cancel {
    const struct lk_cancel *parent;
    uint32_t cancelled;
} lk_cancel;

/* Makes a token that is also cancelled by `parent`, which may be NULL and must outlive it. */
LK_API void lk_cancel_init(lk_cancel *token, const lk_cancel *parent);

/* A token that also cancels itself at a deadline. Use `token` as any other. */
typedef struct lk_timed_cancel {
    lk_cancel token;
    lk_time deadline;
} lk_timed_cancel;

LK_API void lk_timed_cancel_init(lk_timed_cancel *timed, const lk_cancel *parent, lk_time deadline);

/* Cancels the token and its descendants, for good. Safe in a signal handler. */
LK_API void lk_cancel_request(lk_cancel *token);

LK_API bool lk_cancel_requested(const lk_cancel *token);

/* Binds a token, or none, to the calling thread. Returns the one that it replaces. */
LK_API const lk_cancel *lk_cancel_bind(const lk_cancel *token);

LK_END_DECLS

#endif
