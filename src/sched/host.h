/* What the scheduler asks of its host in src/runtime, which gives each worker a thread that calls
 * lk_worker_run(), fires the timers, and preempts. port/hooks.h has lk_host_describe(). */
#ifndef LK_SCHED_HOST_H
#define LK_SCHED_HOST_H

#include "latchkey/fiber.h"
#include "port/hooks.h"

struct lk_fiber_state;
struct lk_worker;

/* The host's part in lk_run(), in this order. */

/* How many workers a run may have. */
uint32_t lk_host_most_workers(void);

/* Makes ready to run lk_sched.worker_count workers, or returns an error. */
int lk_host_start(const lk_sched_options *options);

/* Runs them until every fiber has ended. Skipped after an error. */
void lk_host_run(void);

/* Ends the host's threads, if it has any. */
void lk_host_stop(void);

/* Frees the fibers' records and the rest, which no thread uses any more. */
void lk_host_finish(void);

/* A record that is sure of a stack of at least this size, or NULL. It is zeroed but for task.id and
 * the stack's fields when it is new, and as it was freed otherwise. It stays readable until the run
 * ends. */
struct lk_fiber_state *lk_host_fiber_new(size_t stack_size);
void lk_host_fiber_free(struct lk_fiber_state *fiber);

/* For a port with LK_ON_OS. Changes a fiber's function and argument to ones that run them with
 * thread-locals of their own, or returns an error. The second takes that back. */
int lk_host_lend_locals(void (**fn)(void *), void **arg);
void lk_host_unlend_locals(void *arg);

/* The record that has had this id in the current run, or NULL. */
struct lk_fiber_state *lk_host_fiber_by_id(uint32_t id);

/* Arranges that the first switch to the fiber calls lk_fiber_main(). */
void lk_host_context_prepare(struct lk_fiber_state *fiber);

/* Resumes `to`, where the call returns `worker`. `ends` says that `from` will never be resumed. */
struct lk_worker *lk_host_switch(struct lk_context *from, struct lk_context *to,
                                 struct lk_worker *worker, bool ends);

/* For a port with LK_ON_OS. In place of a switch from a fiber that has ended: gives its stack to
 * the next, if that has yet to begin and can do so there. */
bool lk_host_pass_stack(struct lk_fiber_state *from, struct lk_fiber_state *to,
                        const struct lk_worker *worker);

/* For a port with LK_ON_OS: this fiber will probably be resumed soon, or is running elsewhere. */
void lk_host_prefetch(const struct lk_fiber_state *fiber);

/* Called once a context that has ended is off its stack. */
void lk_host_context_end(struct lk_context *context);

/* Readies fibers whose input has come, without waiting. */
void lk_host_poll(void);

/* Sleeps while worker->asleep is set, or less. lk_host_wake() follows the clearing of it, and may
 * be called from a signal handler. */
void lk_host_idle(struct lk_worker *worker);
void lk_host_wake(struct lk_worker *worker);

/* A worker has stopped being asleep. */
void lk_host_worker_busy(void);

/* lk_timers_fire() is wanted by this time. */
void lk_host_timer_set(lk_time deadline);

/* A ready fiber outranks one that is running on another worker. Safe in a signal handler. */
void lk_host_request_preemption(void);

/* Lets higher fibers run, and equals too if the caller's slice is over, without taking the calling
 * fiber off its thread. Safe wherever a signal handler is. */
void lk_host_preempt_self(bool slice_is_over);

/* For a thread whose worker_in_doubt is set, inside the scheduler: returns once it has a worker. */
void lk_host_regain_worker(void);

#endif
