/* What a task does before it sleeps: the one policy for every primitive.
 *
 *     lk_spinwait_start(&spin, plan, object, deadline);
 *     while (!done && lk_spinwait_pause(&spin))
 *         done = try_again();
 *     lk_spinwait_end(&spin, done);
 *
 * It polls for about as long as a sleep and a wake would cost, in case whoever it waits for is
 * running. Then it yields a few times, in case that one needs this processor. Each failure of
 * either step in a row doubles the number of waits that skip it. A sleep that polling would have
 * saved brings polling back at once. */
#ifndef LK_WAIT_SPINWAIT_H
#define LK_WAIT_SPINWAIT_H

#include "base/backoff.h"

/* The plan for what another thread has yet to do, which unlike an unlock may be hours away. Its
 * budget is left to the policy. */
#define LK_FOR_A_SIGNAL 0
static const struct lk_spin_plan lk_signal_plan = {.budget = LK_FOR_A_SIGNAL};

/* The budget for a signal that needs more threads than can be running. */
#define LK_WITHOUT_POLLING (-1)

/* Atomic; see spinwait.c. */
struct lk_yield_ban {
    _Alignas(64) lk_time until;
    uint32_t factor;
};

LK_API extern struct lk_yield_ban lk_yield_ban;

struct lk_spinwait {
    struct lk_backoff backoff;
    struct lk_spin_record *record;
    const void *object; /* until it has counted itself among the spinners on that */
    uint32_t *spinners; /* and afterwards */
    lk_time began;
    lk_time worth_until; /* a success after this has cost more than sleeping */
    lk_time deadline;
    enum { LK_POLLING, LK_YIELDING, LK_SPUN } step;
    unsigned yields_left;
};

struct lk_parker;

#if LK_ALONE
/* Nobody else can be running. */
LK_TINY void lk_spinwait_start(struct lk_spinwait *spin, const struct lk_spin_plan *plan,
                               const void *object, lk_time deadline)
{
    (void)spin, (void)plan, (void)object, (void)deadline;
}

LK_TINY bool lk_spinwait_pause(struct lk_spinwait *spin)
{
    (void)spin;
    return false;
}

LK_TINY bool lk_spinwait_end(struct lk_spinwait *spin, bool done)
{
    (void)spin;
    return done;
}

LK_TINY bool lk_parker_spin(struct lk_parker *parker, const struct lk_spin_plan *plan,
                            lk_time deadline)
{
    (void)parker, (void)plan, (void)deadline;
    return false;
}
#else
/* Only a few may poll one `object` at a time. NULL is for a leader, or for memory of its own. */
void lk_spinwait_start(struct lk_spinwait *spin, const struct lk_spin_plan *plan,
                       const void *object, lk_time deadline);

/* False when it is time to sleep. */
bool lk_spinwait_pause(struct lk_spinwait *spin);

/* Returns `done`. */
bool lk_spinwait_end(struct lk_spinwait *spin, bool done);

/* All of that for a parker. True if lk_park() would now return at once. */
bool lk_parker_spin(struct lk_parker *parker, const struct lk_spin_plan *plan, lk_time deadline);
#endif

/* To learn from sleeps: before the thread on this word is woken, and in that thread afterwards. */
void lk_spinwait_waking(const uint32_t *word);
void lk_spinwait_woken(const uint32_t *word);

/* Whether the task has a record of running soon after it is woken. */
enum { LK_PROMPT_WAKES = 8 };

static inline bool lk_task_is_prompt(const struct lk_task *task)
{
    return task->prompt_wakes >= LK_PROMPT_WAKES;
}

#endif
