/* The ready lists: for each worker, a queue for each priority. A `worker` argument is the caller's,
 * from lk_sched_enter(), unless it says otherwise. */
#ifndef LK_SCHED_READY_H
#define LK_SCHED_READY_H

#include "sched/worker_set.h"

#if LK_ALONE
#include "sched/alone.h"
#else

void lk_ready_wait_for_lock(struct lk_worker *worker);

static inline void lk_ready_lock(struct lk_worker *any)
{
    if (lk_sched.worker_count > 1 && lk_swap(&any->lock, 1, LK_ACQUIRE))
        lk_ready_wait_for_lock(any);
}

static inline void lk_ready_unlock(struct lk_worker *any)
{
    lk_store(&any->lock, 0, LK_RELEASE);
}

/* The highest priority that is ready, or LK_NO_PRIORITY. Only a hint for another's worker. */
static inline int lk_ready_top(const struct lk_worker *any)
{
    uint64_t levels = lk_load(&any->levels, LK_RELAXED);
    return levels ? LK_PRIORITY_MIN + 63 - __builtin_clzll(levels) : LK_NO_PRIORITY;
}

/* As a hint. */
static inline bool lk_ready_has(const struct lk_fiber_state *fiber)
{
    return lk_load(&fiber->listed_in, LK_RELAXED);
}

/* Whether any of a lower priority is ready, likewise. */
bool lk_ready_has_lower(int priority);

/* These need the lock. */

void lk_ready_offer(struct lk_worker *any, uint64_t level);

/* Whether it has a ready fiber. If not, it leaves the set of those that may. */
bool lk_ready_still_offers(struct lk_worker *any);

static inline void lk_ready_link(struct lk_worker *any, struct lk_fiber_state *fiber, bool first)
{
    int level = fiber->listed_at = lk_fiber_priority(fiber) - LK_PRIORITY_MIN;
    struct lk_fiber_state *head = any->lists[level];
    if (head) {
        lk_fiber_link_before(head, fiber);
    } else {
        uint64_t bit = UINT64_C(1) << level;
        fiber->next = fiber->prev = fiber;
        lk_store(&any->levels, lk_load(&any->levels, LK_RELAXED) | bit, LK_RELAXED);
        if (LK_UNLIKELY(!any->is_offering ||
                        !(lk_load(&lk_sched.offered_levels, LK_RELAXED) & bit)))
            lk_ready_offer(any, bit);
    }
    if (!head || first)
        any->lists[level] = fiber;
    lk_store(&fiber->listed_in, any, LK_RELAXED);
    lk_count_up(&any->ready_count, LK_RELAXED);
}

static inline void lk_ready_unlink(struct lk_worker *any, struct lk_fiber_state *fiber)
{
    int level = fiber->listed_at;
    if (fiber->next == fiber) {
        any->lists[level] = NULL;
        lk_store(&any->levels, lk_load(&any->levels, LK_RELAXED) & ~(UINT64_C(1) << level),
                 LK_RELAXED);
    } else {
        fiber->prev->next = fiber->next;
        fiber->next->prev = fiber->prev;
        if (any->lists[level] == fiber)
            any->lists[level] = fiber->next;
    }
    lk_store(&fiber->listed_in, NULL, LK_RELAXED);
    lk_store(&any->ready_count, lk_load(&any->ready_count, LK_RELAXED) - 1, LK_RELAXED);
    if (!fiber->tree)
        lk_count_up(&any->taken_count, LK_RELAXED);
}

/* Puts a fiber behind its equals, or in front of them. */
static inline void lk_ready_push(struct lk_worker *worker, struct lk_fiber_state *fiber, bool first)
{
    lk_ready_lock(worker);
    lk_ready_link(worker, fiber, first);
    lk_ready_unlock(worker);
    lk_sched_announce_work(); /* a worker that is falling asleep takes our lock after it says so */
}

void lk_ready_collect_slowly(struct lk_worker *worker);

/* Brings in the inbox, changes of priority, and anything higher that another worker has waiting. */
static inline void lk_ready_collect(struct lk_worker *worker)
{
    if (LK_UNLIKELY(lk_load(&lk_sched.inbox, LK_RELAXED) || lk_has_priorities()))
        lk_ready_collect_slowly(worker);
}

/* The fiber that should run next, if its priority is at least `least`. */
static inline struct lk_fiber_state *lk_ready_take(struct lk_worker *worker, int least)
{
    lk_ready_collect(worker);
    if (lk_ready_top(worker) < least) /* others only take from our lists, or reorder them */
        return NULL;
    lk_ready_lock(worker);
    int top = lk_ready_top(worker);
    struct lk_fiber_state *fiber = top >= least ? worker->lists[top - LK_PRIORITY_MIN] : NULL;
    if (fiber)
        lk_ready_unlink(worker, fiber);
    lk_ready_unlock(worker);
    return fiber;
}

/* Moves some of another worker's highest fibers to ours. False if it has none. */
bool lk_ready_steal(struct lk_worker *worker, struct lk_worker *victim, uint32_t most);

/* The highest pinned fiber anywhere whose priority is at least `least`. Slow. */
struct lk_fiber_state *lk_ready_take_pinned(struct lk_worker *worker, int least);

/* For any thread, even in a signal handler. */
void lk_ready_post(struct lk_fiber_state *fiber);

/* The same for several, linked by `next`, of which none is above this priority. */
void lk_ready_post_all(struct lk_fiber_state *newest, struct lk_fiber_state *oldest, int priority);

/* For any thread: has the fiber moved to the right list, if it is in one. */
void lk_ready_priority_changed(struct lk_fiber_state *fiber);

/* The highest priority that is ready anywhere, as a hint. */
int lk_ready_top_anywhere(void);

/* Asks the port to preempt, if some worker is running a fiber below this priority. */
void lk_ready_outrank(int priority);

#endif

#endif
