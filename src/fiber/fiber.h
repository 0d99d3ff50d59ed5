/* What a port's lk_run() needs of the fiber calls. */
#ifndef LK_FIBER_FIBER_H
#define LK_FIBER_FIBER_H

#include "sched/sched.h"

static inline int64_t lk_quantum_of(const lk_sched_options *options)
{
    enum { DEFAULT_QUANTUM_NS = 5000000 };
    if (options->no_preemption)
        return 0;
    return options->quantum_ns ? options->quantum_ns : DEFAULT_QUANTUM_NS;
}

/* Spawns the fiber that lk_sched_open() will count. */
int lk_spawn_first(void (*fn)(void *), void *arg);

/* Runs the destructors of the calling fiber's local values, and frees their table. */
void lk_fls_finish(struct lk_fiber_state *self);

#endif
