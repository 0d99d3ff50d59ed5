/* Waiting in line for something that newcomers may also take: a mutex, a read-write lock, a unit
 * of a semaphore.
 *
 * Only the first waiter competes, and it keeps its place while it does. It is always awake, or has
 * been woken, or has marked the object so that the next release will wake it. That release clears
 * the mark, so the running threads use their fast paths again however many sleep, and nobody is
 * woken while a woken waiter is on its way. A first waiter that leaves passes this duty on.
 *
 * A waiter of higher priority may take first place from one that is awake, and then both compete.
 * The new first may sleep on the other's mark, which only that one can find to have been erased;
 * see release.h. So a waiter that has competed, and leaves from further back, wakes the first. */
#ifndef LK_WAIT_LINE_H
#define LK_WAIT_LINE_H

#include "base/backoff.h"
#include "wait/table.h"

/* How long newcomers may overtake a waiter. */
enum { LK_PATIENCE_NS = 1000000 };

struct lk_line_waiter {
    struct lk_waiter entry;
    struct lk_parker parker;
    void *object;
    bool has_competed; /* so it is, or was, the first */
    lk_time due;       /* when overtaking must stop. Under the guard if others read it. */
};

/* What the line needs to know of a primitive. */
struct lk_line_rules {
    /* How the first waiter spins when it has been woken and the object is taken again. */
    const struct lk_spin_plan *(*plan)(struct lk_line_waiter *waiter);

    /* Takes the object, if the first waiter can. */
    bool (*take)(struct lk_line_waiter *waiter);

    /* Makes sure that a release will wake the first waiter. False if it is worth trying again. */
    bool (*mark)(struct lk_line_waiter *waiter);

    /* The first waiter is leaving, with the object or not. Called under the guard. Returns true to
     * have `next`, which may be NULL, woken, and otherwise must have marked the object for it. */
    bool (*pass_on)(struct lk_line_waiter *waiter, struct lk_line_waiter *next, bool taken);

    /* Optional: called before each sleep. */
    void (*before_sleep)(struct lk_line_waiter *waiter, lk_time deadline);
};

void lk_line_waiter_init(struct lk_line_waiter *waiter, void *object, enum lk_queue_kind kind);

static inline struct lk_line_waiter *lk_line_waiter_of(struct lk_waiter *entry)
{
    return (struct lk_line_waiter *)entry;
}

/* Joins the line and waits. Returns 0 with the object, or lk_limit_error(); out of the line either
 * way. */
int lk_line_wait(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                 lk_time deadline);

/* The same for a waiter that another thread has put in line, and that has had these events. */
int lk_line_resume(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                   uint32_t events);

/* Returns whether the waiter has the object. The guard decides the race between a grant and giving
 * up. */
bool lk_line_leave(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, bool taken);

/* A first waiter that is overdue can reserve a 64-bit word against newcomers by putting this value
 * in its LK_RESERVATION field. It names the process, so a reservation is void in a forked child,
 * where nobody would come to claim it. */
#define LK_RESERVATION UINT64_C(0xff00)
enum { LK_RESERVATIONS = 255 };

static inline uint64_t lk_reservation_of(uint32_t generation)
{
    return (uint64_t)(generation % LK_RESERVATIONS + 1) << 8;
}

static inline uint64_t lk_reservation(void)
{
    return lk_reservation_of(lk_port_generation());
}

static inline bool lk_reserved(uint64_t word)
{
    return (word & LK_RESERVATION) && (word & LK_RESERVATION) == lk_reservation();
}

/* The word, reserved if this waiter is overdue. */
static inline uint64_t lk_reserve_if_due(const struct lk_line_waiter *waiter, uint64_t word)
{
    return lk_port_is_due(waiter->due) ? (word & ~LK_RESERVATION) | lk_reservation() : word;
}

#endif
