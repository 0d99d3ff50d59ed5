/* A port for the scheduler's core, src/sched/host.h, with no preemption and no descriptors.
 *
 * Each fiber, and each worker's home, is a thread of the explorer's, and a switch wakes one and
 * blocks the other. The port itself checks that only a suspended context is resumed, that each
 * fiber ends and is disposed of once, and that nothing uses it after the run. */
#ifndef VERIFY_FIBER_PORT_H
#define VERIFY_FIBER_PORT_H

#include "scenario.h"

/* As lk_run(), on the row's number of workers. */
void run_fibers(part *first);

/* Its first steps, for a scenario that takes the rest itself. */
void open_port(void);

/* These two assert that the spawn succeeds. */
void spawn(part *body, int priority);
lk_fiber *spawn_joinable(part *body);

/* As lk_spawn(). A stack of SIZE_MAX bytes cannot be had. */
int try_spawn(lk_fiber **joinable, const lk_fiber_options *options, part *body);

/* Waits as a fiber that computes would: it keeps its worker. This orders nothing. */
void hold_worker_until(uint32_t *flag);
void raise_flag(uint32_t *flag);

#endif
