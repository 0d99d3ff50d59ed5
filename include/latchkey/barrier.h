/* The reusable barrier. All zero bytes is a barrier for one thread. */
#ifndef LATCHKEY_BARRIER_H
#define LATCHKEY_BARRIER_H

#include "clock.h"

LK_BEGIN_DECLS

typedef struct lk_barrier {
    uint32_t others; /* how many threads the last of a round finds waiting */
    uint32_t waiting;
} lk_barrier;

/* Sets how many threads make a round, on a barrier that nobody is using. EINVAL for 0. */
LK_API int lk_barrier_init(lk_barrier *barrier, unsigned count);

/* Waits until the round is complete. True for the thread that completed it. */
LK_API bool lk_barrier_wait(lk_barrier *barrier);

/* Returns 0, or ETIMEDOUT after withdrawing from the round, which then needs another thread. */
LK_API int lk_barrier_wait_until(lk_barrier *barrier, lk_time deadline);

LK_END_DECLS

#endif
