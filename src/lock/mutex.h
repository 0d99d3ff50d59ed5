/* What the mutex shares with the waits that give it up and take it back. */
#ifndef LK_LOCK_MUTEX_H
#define LK_LOCK_MUTEX_H

#include "latchkey/mutex.h"
#include "wait/deadlock.h"
#include "wait/donation.h"
#include "wait/line.h"

/* The word is the owner's id, 0 if there is none, and these hints. All but LK_RELOCKS send the
 * owner's unlock out of line.
 *
 * - LK_MUTEX_QUEUED: the next release must wake the line. Only beside an owner. It may outlast the
 *   waiters. It is missing only while a leader is awake or about to be woken; see wait/line.h and
 *   wait/release.h.
 * - LK_MUTEX_STALLED: beside LK_MUTEX_QUEUED, a waiter has spun on this owner in vain, so newcomers
 *   need not. Only advice.
 * - LK_ATOMIC_RELEASE and LK_RELOCKS: only beside an owner; see base/task.h.
 * - LK_MUTEX_RESERVED: only with no owner. The first waiter is overdue, so newcomers join the line.
 *   May be stale, since a leader ignores it.
 * - LK_MUTEX_AWAITED: releases must test predicates. Stays while the mutex is free, and only an
 *   owner changes it. Never missing, and stale only after a fork. */
#define LK_MUTEX_RESERVED 2U
#define LK_MUTEX_QUEUED 1U
#define LK_MUTEX_AWAITED 4U
#define LK_MUTEX_STALLED 16U

struct lk_mutex_waiter {
    struct lk_line_waiter line;
    struct lk_stall stall;
    struct lk_donation donation;
    bool is_loose; /* its grant is only leave to lock the mutex as a newcomer */
    uint32_t tag;

    /* Of a wait for a signal. */
    _Alignas(8) lk_time began; /* atomic, and publishes the deadline; 0 until it stops spinning */
    lk_time deadline;
};

void lk_mutex_waiter_init(struct lk_mutex_waiter *waiter, lk_mutex *mutex,
                          const struct lk_task *task);

extern const struct lk_line_rules lk_mutex_rules;

/* Once the waiter is out of the line. */
void lk_mutex_finish_waiting(struct lk_mutex_waiter *waiter);

int lk_mutex_acquire(lk_mutex *mutex, lk_time deadline);

/* True if the task holds the mutex. Otherwise reports that it "<action>" the mutex. */
bool lk_mutex_check_held(const lk_mutex *mutex, const struct lk_task *task, const char *action);

/* Unlocks a mutex, whoever holds it, without testing predicates. */
void lk_mutex_release(lk_mutex *mutex, struct lk_task *task);

/* Puts a waiter that has given up its mutex in line for it, waking it only if someone must be. The
 * caller may be any thread, and must not touch the waiter afterwards. If `more_follow` for the same
 * mutex, that is left to the last of them. */
void lk_mutex_requeue(struct lk_mutex_waiter *waiter, const struct lk_task *task, bool more_follow);

/* Instead wakes it to lock the mutex as a newcomer, which needs no guard. False if it is absent. */
bool lk_mutex_wake_loose(struct lk_mutex_waiter *waiter);

/* Does one or the other for a single signal. If it is found absent in line, the relay is used. */
bool lk_mutex_requeue_or_wake(struct lk_mutex_waiter *waiter, const struct lk_task *task,
                              struct lk_relay relay);

/* Requeues it with a relay, for the mutex's owner, which is about to release it, and may reserve
 * it. */
void lk_mutex_requeue_for_release(struct lk_mutex_waiter *waiter, const struct lk_task *task,
                                  struct lk_relay relay);

/* Spins for a signal and, failing that, gets ready to sleep for it. True if it has come. */
bool lk_mutex_expect_requeue(struct lk_mutex_waiter *waiter, lk_time deadline);

/* Takes the mutex back, for a waiter that is being requeued and has had these events, if any. Ends
 * the lk_priority_follow() that came before it gave the mutex up. */
void lk_mutex_reacquire(struct lk_mutex_waiter *waiter, uint32_t events);

/* A place in the queue of those that await a predicate. It brings the code that serves the queue,
 * so a program that never awaits does not link that. */
struct lk_await_entry {
    struct lk_waiter entry;
    void (*requeue_first_ready)(struct lk_waiter *first, const struct lk_task *task);
};

/* For an owner that is about to release: requeues the first awaiter whose predicate is true. */
void lk_await_requeue_ready(lk_mutex *mutex, const struct lk_task *task);

static inline void lk_await_unmark(lk_mutex *mutex)
{
    /* A waiter that saw the hint counts on an atomic release, and its mark will bring one. */
    lk_fetch_and(&mutex->word, ~LK_MUTEX_AWAITED, LK_RELAXED);
}

#endif
