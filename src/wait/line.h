/* Waiting in line for something that newcomers may also take: a mutex, a read-write lock, a unit
 * of a semaphore, an item or room in a channel.
 *
 * The first waiter leads, and keeps its place while it competes. It is always awake, or has been
 * woken, or has marked the object so that the next release will wake it. That release clears the
 * mark, so the running threads use their fast paths again however many sleep, and nobody is woken
 * while a woken waiter is on its way. A leader that leaves passes this duty on.
 *
 * A waiter is late once it has been awake for LK_GRACE_NS without being seen. Then the one behind
 * it leads too, and wakers pass it over. Somebody has to notice, so while the leader is awake one
 * other waiter, the watcher, sleeps on a timer. A waker saves itself the waking of a watcher only
 * if the leader was found asleep, and has always been prompt. Fibers run in a known order, and are
 * never late to each other.
 *
 * A wake may find its sleeper absent, in a signal handler perhaps, and so may the watcher be. Then
 * all who are awake and have not been seen since are late at once, and others are woken for them.
 *
 * So several may lead at once, as they also do when a waiter of higher priority takes first place.
 * One may sleep on another's mark, which only that one can find to have been erased; see release.h.
 * Hence every waiter that has competed passes the duty on, wherever it leaves from. */
#ifndef LK_WAIT_LINE_H
#define LK_WAIT_LINE_H

#include "wait/release.h"
#include "wait/spinwait.h"
#include "wait/wake.h"

/* How long newcomers may overtake a waiter. */
enum { LK_PATIENCE_NS = 1000000 };

/* What to do with the signal that sent a waiter here, if that waiter is found to be absent. Its
 * caller is busy, so no fiber is switched between choosing the next waiter and waking it. */
struct lk_relay {
    void (*pass_on)(const void *source); /* may be NULL, and uses only the address */
    const void *source;
};

/* Locks the queue of a relay's source. A caller in a hurry may not wait for the guard, and if that
 * is held the signal stays with the absent waiter. */
static inline bool lk_relay_lock(const void *source, enum lk_queue_kind kind,
                                 struct lk_queue *queue)
{
    if (lk_this_thread()->hurries)
        return lk_queue_trylock((uintptr_t)source, kind, queue);
    *queue = lk_queue_lock((uintptr_t)source, kind);
    return true;
}

struct lk_line_waiter {
    struct lk_waiter entry;
    struct lk_parker parker;
    void *object;
    bool is_fiber;
    bool shares;       /* it is a reader */
    bool has_competed; /* these two are only for the waiter itself */
    union {
        uint8_t watches;
        bool is_new; /* instead, with LK_ALONE: it has only just joined, so it is not overdue */
    };

    /* Under the guard, once it is in line and wherever others use them. */
    bool is_prompt;
    bool leads;        /* as of its last look */
    bool is_signalled; /* since it was last seen, by a signal of its own, so it is woken with the
                          one in front */
    bool has_reserved; /* since it was last seen. Atomic instead. */
    lk_time due;       /* when overtaking must stop */
    lk_time active_at; /* when it was last seen, or woken from sleep */
    struct lk_relay relay;
};

/* What the line needs to know of a primitive. */
struct lk_line_rules {
    /* How a leader spins when it has been woken and the object is taken again. */
    const struct lk_spin_plan *(*plan)(struct lk_line_waiter *waiter);

    /* Takes the object if it can. A leader may do so past a reservation, and ends that. */
    bool (*take)(struct lk_line_waiter *waiter, bool leads);

    /* For a leader: makes sure that a release will wake the line. False if it is worth trying
     * again. */
    bool (*mark)(struct lk_line_waiter *waiter, struct lk_plain_mark *state);

    /* A leader is leaving, with the object or not. Called under the guard. Returns how many to
     * wake, and if none must have marked the object for `next`, which may be NULL. */
    unsigned (*pass_on)(struct lk_line_waiter *waiter, struct lk_line_waiter *next, bool taken);

    /* Optional: called before each sleep. */
    void (*before_sleep)(struct lk_line_waiter *waiter, lk_time deadline);

    /* Optional: the id of the task that alone can end the wait, or 0. */
    uint32_t (*owner)(const struct lk_line_waiter *waiter);

    bool fails_cleanly; /* a take() that fails changes nothing, so mark() may come without one */
};

/* For the calling task. It sleeps on the waiter's own parker unless `entry.parker` is changed. */
void lk_line_waiter_init(struct lk_line_waiter *waiter, void *object, enum lk_queue_kind kind);

static inline struct lk_line_waiter *lk_line_waiter_of(struct lk_waiter *entry)
{
    return (struct lk_line_waiter *)entry;
}

/* These three are only advice, and need the guard. */

static inline bool lk_line_is_asleep(const struct lk_line_waiter *waiter)
{
    uint32_t word = lk_load(&waiter->entry.parker->word, LK_RELAXED);
    return (word & LK_PARKER_STATE) == LK_THREAD_ASLEEP || word == LK_FIBER_ASLEEP;
}

bool lk_line_is_missing(const struct lk_line_waiter *waiter, lk_time now);

static inline bool lk_line_is_late(const struct lk_line_waiter *waiter, bool to_a_fiber,
                                   lk_time now)
{
    return LK_TIME_SHARED && !(to_a_fiber && waiter->is_fiber) && lk_line_is_missing(waiter, now);
}

/* Whether some other waiter is on duty as the watcher of this one's line. */
bool lk_line_is_watched(const struct lk_bucket *bucket, const struct lk_line_waiter *waiter,
                        lk_time now);

/* Joins the line and waits. Returns 0 with the object, or lk_limit_error(); out of the line either
 * way. */
int lk_line_wait(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                 lk_time deadline);

/* The same for a waiter that another thread has put in line, and that has had these events. */
void lk_line_resume(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                    uint32_t events);

/* The steps of that, for select. The first two return whether the waiter leads. One that does not
 * may sleep, but must look again by *wake_by, which they only ever lower. */
bool lk_line_join(struct lk_line_waiter *waiter, lk_time *wake_by);
bool lk_line_look(struct lk_line_waiter *waiter, lk_time *wake_by);

/* Returns whether the waiter has the object. The guard decides the race between a grant and giving
 * up. */
bool lk_line_leave(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, bool taken);

/* An overdue leader reserves a 64-bit word against newcomers with this bit. They then join the
 * line, where they come to lead if it is late. */
#define LK_RESERVED UINT64_C(0x100)

/* LK_RESERVED if this leader is overdue, and otherwise 0. */
static inline uint64_t lk_reserve_if_due(struct lk_line_waiter *waiter)
{
    if ((LK_ALONE && waiter->is_new) || !lk_port_is_due(waiter->due))
        return 0;
    lk_store(&waiter->has_reserved, true, LK_RELAXED);
    return LK_RESERVED;
}

/* For a try call that has met a reservation: whether the first waiter is late or, as after a
 * fork, there is none. Never waits. */
bool lk_reservation_has_lapsed(const void *object, enum lk_queue_kind kind);

#endif
