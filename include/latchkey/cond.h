/* The condition variable. */
#ifndef LATCHKEY_COND_H
#define LATCHKEY_COND_H

#include "mutex.h"

LK_BEGIN_DECLS

typedef struct lk_cond {
    uint32_t word;
} lk_cond;

/* Gives up the mutex, waits for a signal, and returns holding the mutex. Another thread may have
 * held it in between, so test your condition in a loop. */
LK_API void lk_cond_wait(lk_cond *cond, lk_mutex *mutex) LK_REQUIRES(mutex);

/* Returns 0 if it took a signal and ETIMEDOUT if it took none, holding the mutex either way. */
LK_API int lk_cond_wait_until(lk_cond *cond, lk_mutex *mutex, lk_time deadline) LK_REQUIRES(mutex);

/* Wake the first waiter, by priority and then age, or all of them. The caller may hold the mutex or
 * not. */
LK_API void lk_cond_signal(lk_cond *cond);
LK_API void lk_cond_broadcast(lk_cond *cond);

LK_END_DECLS

#endif
