/* Where one thread or fiber sleeps, and others leave it events. An event that comes first is kept,
 * so the sleeper can give up its queue's guard before it sleeps and lose nothing. */
#ifndef LK_WAIT_PARKER_H
#define LK_WAIT_PARKER_H

#include "sched/sched.h"
#include "wait/deadline.h"

enum {
    LK_WOKEN = 1,   /* look at the object */
    LK_GRANTED = 2, /* you have what you waited for, and are out of the queue */
    LK_ALERTED = 4, /* look at your cancellation tokens */
    LK_WATCH = 8    /* look at those in front of you; see line.h */
};

enum { LK_EVENTS = LK_WOKEN | LK_GRANTED | LK_ALERTED | LK_WATCH, LK_PARKER_ENTRIES = 2 };

/* Starts as zero. */
struct lk_parker {
    uint32_t word;
    bool is_endless;              /* in a line, whatever timers it sets there; only for lkey why */
    struct lk_fiber_state *fiber; /* set before it sleeps */
    struct lk_waiter *entries[LK_PARKER_ENTRIES]; /* its places that follow its priority */
};

/* The dear half of a notification, to be done once the guard is released. May be empty. */
struct lk_wakeup {
    uint32_t *word; /* or, if it is odd, the value of one that names a descriptor */
    struct lk_fiber_state *fiber;
};

/* In the word beside the events: its thread is in lk_port_block(), or about to be. */
#define LK_THREAD_ASLEEP 0x100U

/* A thread that waits for descriptors sleeps on one more instead. That plus 1 is in the word from
 * this bit up, and stays open until its one waker has poked it. */
enum { LK_POKE_SHIFT = 12, LK_PARKER_STATE = (1 << LK_POKE_SHIFT) - 1 };

/* For whoever has left an event in a word that was `before`. Only the first event has anyone to
 * wake, and a fiber cannot return until it is readied. */
static inline struct lk_wakeup lk_wakeup_for(struct lk_parker *parker, uint32_t before)
{
    uint32_t *word =
        LK_ON_OS && before > LK_PARKER_STATE ? (uint32_t *)(uintptr_t)(before | 1) : &parker->word;
    return (struct lk_wakeup){(before & LK_PARKER_STATE) == LK_THREAD_ASLEEP ? word : NULL,
                              before == LK_FIBER_ASLEEP ? parker->fiber : NULL};
}

/* Leaves an event. From then on the sleeper may return, so the caller must not touch it again. */
static inline struct lk_wakeup lk_notify(struct lk_parker *parker, uint32_t event)
{
    /* Pairs with taking the events, and with a fiber's falling asleep. */
    return lk_wakeup_for(parker, lk_fetch_or(&parker->word, event, LK_ACQ_REL));
}

/* Grants a sleeper that has no deadline and is in no queue. Nothing else can change its word once
 * it is a fiber that has fallen asleep, which saves an atomic instruction. */
static inline struct lk_wakeup lk_grant_alone(struct lk_parker *parker)
{
    if (lk_load(&parker->word, LK_ACQUIRE) != LK_FIBER_ASLEEP)
        return lk_notify(parker, LK_GRANTED);
    lk_store(&parker->word, LK_GRANTED, LK_RELAXED); /* readying it publishes this */
    return (struct lk_wakeup){NULL, parker->fiber};
}

bool lk_wake_thread(uint32_t *word);

/* False if a thread was not in the sleep that it had begun. May switch fibers. */
LK_TINY bool lk_wake(struct lk_wakeup wakeup)
{
    if (wakeup.fiber)
        LK_HOOK(lk_sched_ready)(wakeup.fiber);
    return !wakeup.word || lk_wake_thread(wakeup.word);
}

/* Blocks the calling thread until there are events, or the deadline has passed. */
void lk_park_thread(struct lk_parker *parker, lk_time deadline);

static inline uint32_t lk_take_events(struct lk_parker *parker)
{
    /* Nothing waits again after a grant, so that needs no clearing. */
    uint32_t events = lk_load(&parker->word, LK_ACQUIRE);
    return (events & LK_GRANTED ? events : lk_swap(&parker->word, 0, LK_ACQUIRE)) & LK_EVENTS;
}

/* Sleeps until there are events, and takes them. Returns none once the deadline has passed. */
uint32_t lk_park_for_anything(struct lk_parker *parker, lk_time deadline);

/* The same, but deals with LK_ALERTED, and also returns none if the wait is cancelled, or at
 * `wake_by`. That is no deadline of the program's, so it makes no wait cancellable. */
uint32_t lk_park_by(struct lk_parker *parker, lk_time wake_by, lk_time deadline);

static inline uint32_t lk_park(struct lk_parker *parker, lk_time deadline)
{
    return lk_park_by(parker, LK_FOREVER, deadline);
}

#endif
