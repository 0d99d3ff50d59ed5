/* The counting semaphore. All zero bytes is a count of 0. */
#ifndef LATCHKEY_SEM_H
#define LATCHKEY_SEM_H

#include "clock.h"

LK_BEGIN_DECLS

typedef struct lk_sem {
    uint64_t word __attribute__((aligned(8)));
} lk_sem;

#define LK_SEM_MAX INT32_MAX

/* Sets the count of a semaphore that nobody is using. EINVAL above LK_SEM_MAX. */
LK_API int lk_sem_init(lk_sem *sem, unsigned count);

LK_API void lk_sem_wait(lk_sem *sem);
LK_API int lk_sem_wait_until(lk_sem *sem, lk_time deadline);
LK_API bool lk_sem_trywait(lk_sem *sem);

/* Adds one, or returns EOVERFLOW at LK_SEM_MAX and changes nothing. Safe in a signal handler. */
LK_API int lk_sem_post(lk_sem *sem);

LK_END_DECLS

#endif
