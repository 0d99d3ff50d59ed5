/* Waking waiters that check for themselves, and so come to no harm from a wake that is in vain. */
#ifndef LK_WAIT_WAKE_H
#define LK_WAIT_WAKE_H

#include "wait/table.h"

/* Unlocks the queue, and sees that this many waiters are on their way to its object. In a line, one
 * that is late or is not where it fell asleep does not count, and readers that stand together count
 * as one. */
void lk_queue_unlock_waking_some(struct lk_queue *queue, unsigned wanted);

/* The same, but it waits for no other guard, as a relay would. */
void lk_queue_unlock_in_a_hurry(struct lk_queue *queue, unsigned wanted);

/* Wakes one waiter at this address. Never waits for its guard, nor for any other unless it
 * is a mutex's waiter, which may have a relay. */
void lk_wake_first(const void *object, enum lk_queue_kind kind);

/* The same, for a call that a signal handler may make. */
static inline void lk_wake_first_from_anywhere(const void *object, enum lk_queue_kind kind)
{
    lk_pin();
    lk_wake_first(object, kind);
    lk_unpin();
}

/* Wakes everyone at this address. Safe in a signal handler. */
void lk_wake_all_from_anywhere(const void *object, enum lk_queue_kind kind);

/* Under the guard: tells a waiter that checks for itself to look. */
static inline struct lk_wakeup lk_notify_waiter(const struct lk_waiter *waiter)
{
    return lk_notify(waiter->parker, waiter->kind == LK_QUEUE_CANCEL ? LK_ALERTED : LK_WOKEN);
}

/* For line.c. Each unlocks: after waking one waiter, for which nobody need watch; and after seeing
 * that there is a watcher, if anyone stands behind the waiter that is awake. */
void lk_queue_unlock_waking_unwatched(struct lk_queue *queue);
void lk_queue_unlock_watched(struct lk_queue *queue, struct lk_waiter *awake);

#endif
