/* A mutex with priority inheritance, for real-time threads: the kernel runs the owner at the
 * priority of its highest waiter. Contention always goes to the kernel. */
#ifndef LATCHKEY_PI_MUTEX_H
#define LATCHKEY_PI_MUTEX_H

#include "annotations.h"
#include "clock.h"

LK_BEGIN_DECLS

typedef struct LK_CAPABILITY("mutex") lk_pi_mutex {
    uint32_t futex;
    uint32_t owner;
    struct lk_pi_mutex *next_held;
} lk_pi_mutex;

LK_API void lk_pi_mutex_lock(lk_pi_mutex *mutex) LK_ACQUIRES(mutex);
LK_API int lk_pi_mutex_lock_until(lk_pi_mutex *mutex, lk_time deadline) LK_TRY_ACQUIRES(0, mutex);
LK_API bool lk_pi_mutex_trylock(lk_pi_mutex *mutex) LK_TRY_ACQUIRES(true, mutex);
LK_API void lk_pi_mutex_unlock(lk_pi_mutex *mutex) LK_RELEASES(mutex);

/* Whether the caller holds it. */
LK_API bool lk_pi_mutex_is_held(const lk_pi_mutex *mutex);

LK_END_DECLS

#endif
