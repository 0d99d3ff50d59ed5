/* What the fiber calls share with each other and with lk_run(). */
#ifndef LK_FIBER_FIBER_H
#define LK_FIBER_FIBER_H

#include "sched/sched.h"

/* Spawns the fiber that lk_sched_open() will count. */
int lk_spawn_first(size_t stack_size, void (*fn)(void *), void *arg);

/* Runs the destructors of the calling fiber's local values, and frees their table. */
void lk_fls_finish(struct lk_fiber_state *self);

/* lk_spawn(), for a fiber that this nursery has counted, or with NULL for one that none has. */
int lk_spawn_into(struct lk_nursery *nursery, lk_fiber **joinable, const lk_fiber_options *options,
                  void (*fn)(void *), void *arg);

#endif
