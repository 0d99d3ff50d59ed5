/* A nursery owns the fibers that are spawned into it. Each starts with the nursery's token bound,
 * and that is a child of its maker's, so cancelling one request ends every cancellable wait under
 * it. They run in no particular order.
 *
 *     lk_nursery parts = LK_INIT;
 *     for (size_t i = 0; i < count; i++)
 *         lk_nursery_spawn(&parts, NULL, fetch, &urls[i]);
 *     lk_nursery_join(&parts);
 */
#ifndef LATCHKEY_NURSERY_H
#define LATCHKEY_NURSERY_H

#include "cancel.h"
#include "fiber.h"
#include "wait_group.h"

LK_BEGIN_DECLS

/* In a zeroed one, the maker is whoever is the first to spawn since the last join. */
typedef struct lk_nursery {
    lk_wait_group group;
    lk_cancel token; /* may be bound, asked, selected on, or be a parent */
} lk_nursery;

/* Makes the caller the maker, now and for good. Needed only if the token is used by another than
 * the maker and the nursery's own fibers, or before the first spawn. */
LK_API void lk_nursery_init(lk_nursery *nursery);

/* As lk_spawn(), from any thread or fiber, its own included. */
LK_API int lk_nursery_spawn(lk_nursery *nursery, const lk_fiber_options *options,
                            void (*fn)(void *), void *arg);

/* Cancels its token, for good. Safe in a signal handler. */
LK_API void lk_nursery_cancel(lk_nursery *nursery);

/* Waits until it has no fibers. EDEADLK in one of them. After any error it must be joined again
 * before it is freed. */
LK_API int lk_nursery_join(lk_nursery *nursery);
LK_API int lk_nursery_join_until(lk_nursery *nursery, lk_time deadline);

LK_END_DECLS

#endif
