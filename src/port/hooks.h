/* The calls upwards, into the scheduler and its host. Each is made only for a fiber, or once a
 * fiber has had a priority. They go through a table that the host installs, so a program without
 * fibers links none of them, and can still wake a fiber that a plug-in runs. */
#ifndef LK_PORT_HOOKS_H
#define LK_PORT_HOOKS_H

#include "port/port.h"

struct lk_donation;
struct lk_fiber_state;
struct lk_parker;
struct lk_thread;

/* Does what the thread's `outranked` and `trapped` ask, if it now can. */
void lk_sched_attend(void);

/* For a fiber that spins: lets the others run, even lower ones. */
void lk_sched_stand_aside(struct lk_thread *thread);

/* Makes a suspended fiber ready, and gives way to it if it is higher. Safe anywhere. */
void lk_sched_ready(struct lk_fiber_state *fiber);

/* Suspends the calling fiber until the parker has an event, or the deadline has passed. */
void lk_park_fiber(struct lk_parker *parker, lk_time deadline);

/* Donates the caller's priority to the fiber, if it is one, whose id is in this word; see
 * wait/donation.h. Only if the word has the mark too, without which the owner would not drop it.
 * Until the withdrawal, each call must have the same arguments. */
void lk_donate(struct lk_donation *donation, const uint32_t *owner, uint32_t mark,
               lk_time deadline);
void lk_donation_withdraw(struct lk_donation *donation);

/* For a fiber that has just released the lock with this address. */
void lk_donations_drop(struct lk_fiber_state *self, const void *address);

/* Moves the fiber's places in its queues to match its priority. */
void lk_priority_follow_slowly(struct lk_fiber_state *self);

/* Perhaps empty. */
const char *lk_fiber_name(const struct lk_fiber_state *fiber);

/* Writes what a report should call that fiber, which may have ended. */
void lk_host_describe(uint32_t id, char *text, size_t size);

/* For a port with LK_ON_OS. False if a later fiber has taken over the id. */
bool lk_host_has_ended(uint32_t id);

/* For a port whose fibers may sleep without leaving their thread: lets others have the worker. If
 * the first returns true, the second must follow the sleep. */
bool lk_host_leave_worker(void);
void lk_host_reclaim_worker(void);

struct lk_hooks {
    __typeof__(lk_sched_attend) *lk_sched_attend;
    __typeof__(lk_sched_stand_aside) *lk_sched_stand_aside;
    __typeof__(lk_sched_ready) *lk_sched_ready;
    __typeof__(lk_park_fiber) *lk_park_fiber;
    __typeof__(lk_donate) *lk_donate;
    __typeof__(lk_donation_withdraw) *lk_donation_withdraw;
    __typeof__(lk_donations_drop) *lk_donations_drop;
    __typeof__(lk_priority_follow_slowly) *lk_priority_follow_slowly;
    __typeof__(lk_fiber_name) *lk_fiber_name;
    __typeof__(lk_host_describe) *lk_host_describe;
    __typeof__(lk_host_has_ended) *lk_host_has_ended;
    __typeof__(lk_host_leave_worker) *lk_host_leave_worker;
    __typeof__(lk_host_reclaim_worker) *lk_host_reclaim_worker;
};

/* NULL until the host sets it, before there is a fiber. It never changes after that. */
LK_API extern const struct lk_hooks *lk_hooks;

#define LK_HOOK(function) (LK_DIRECT_HOOKS ? (function) : lk_hooks->function)

#endif
