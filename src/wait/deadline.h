/* When a wait must give up: at its deadline, or when the task's bound token is cancelled.
 *
 * Inside the library a deadline of LK_FOREVER means that the wait cannot be given up at all. A
 * public _until call therefore passes its deadline through lk_limit(). */
#ifndef LK_WAIT_DEADLINE_H
#define LK_WAIT_DEADLINE_H

#include "base/task.h"
#include "latchkey/cancel.h"

/* The longest that a task waits for something that is free, because another is delayed. */
enum { LK_GRACE_NS = 500000 };

#define LK_UNTIL_CANCELLED (LK_FOREVER - 1)

static inline lk_time lk_limit(lk_time deadline)
{
    return deadline == LK_FOREVER && lk_current()->cancel ? LK_UNTIL_CANCELLED : deadline;
}

/* The token that can end a wait with this deadline, or NULL. */
static inline const lk_cancel *lk_limit_token(lk_time deadline)
{
    return deadline == LK_FOREVER ? NULL : lk_current()->cancel;
}

/* Why a wait with this deadline has given up. */
static inline int lk_limit_error(lk_time deadline)
{
    return lk_cancel_requested(lk_limit_token(deadline)) ? ECANCELED : ETIMEDOUT;
}

static inline bool lk_limit_has_come(lk_time deadline)
{
    return lk_cancel_requested(lk_current()->cancel) ||
           (deadline != LK_UNTIL_CANCELLED && lk_port_now() >= deadline);
}

LK_TINY bool lk_limit_reached(lk_time deadline)
{
    return deadline != LK_FOREVER && lk_limit_has_come(deadline);
}

/* The values of a token's `cancelled`. */
enum { LK_TOKEN_CANCELLED = 1, LK_TOKEN_TIMED = 2 };

/* When a token is cancelled, without its ancestors: 0 if it has been, or LK_FOREVER. */
static inline lk_time lk_token_deadline(const lk_cancel *token)
{
    uint32_t state = lk_load(&token->cancelled, LK_ACQUIRE);
    return state == LK_TOKEN_TIMED ? ((const lk_timed_cancel *)token)->deadline
           : state                 ? 0
                                   : LK_FOREVER;
}

lk_cancel_watcher lk_cancel_watch;

/* For a sleep under that: the earlier of a time and the deadlines of the tokens. */
static inline lk_time lk_watch_limit(lk_time time)
{
    lk_time cancelled_at = lk_this_thread()->task->cancelled_at;
    return cancelled_at && cancelled_at < time ? cancelled_at : time;
}

#endif
