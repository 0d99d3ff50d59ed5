/* The steps of a condition wait, for the pthread drop-in, which unlocks and sleeps in its own way.
 */
#ifndef LK_LOCK_COND_H
#define LK_LOCK_COND_H

#include "latchkey/cond.h"
#include "lock/mutex.h"

struct lk_cond_waiter {
    struct lk_waiter entry;
    struct lk_mutex_waiter waiter;
};

/* Queues the caller, which holds the mutex and must then unlock it and park. */
void lk_cond_join(struct lk_cond_waiter *self, lk_cond *cond, lk_mutex *mutex, bool lenient);

/* Takes the mutex back, given the events of the park, if any. Returns whether it took a signal. */
bool lk_cond_leave(struct lk_cond_waiter *self, lk_cond *cond, uint32_t events);

#endif
