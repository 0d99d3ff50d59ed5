/* What the fiber calls share with each other and with lk_run(). */
#ifndef LK_FIBER_FIBER_H
#define LK_FIBER_FIBER_H

#include "sched/sched.h"

/* Spawns the fiber that lk_sched_open() will count. */
int lk_spawn_first(void (*fn)(void *), void *arg);

/* Runs the destructors of the calling fiber's local values, and frees their table. */
void lk_fls_finish(struct lk_fiber_state *self);

#endif
