/* What the library keeps for each kernel thread, whichever task is running on it. The thread shares
 * the volatile fields with its own signal handlers, which leave the counts as they found them. */
#ifndef LK_BASE_THREAD_H
#define LK_BASE_THREAD_H

#include "arch.h"
#include "latchkey/self.h"
#include "port/hooks.h"

/* As `static inline`, for a function that many files call. Optimising for size would leave a copy
 * in each of them, so then the linker keeps one. */
#ifdef __OPTIMIZE_SIZE__
#define LK_INLINE_OR_ONCE __attribute__((weak))
#else
#define LK_INLINE_OR_ONCE static inline
#endif

/* In `busy`: the thread is using its worker's state. */
#define LK_IN_SCHEDULER 0x10000U

struct lk_thread {
    /* Programs have the places of these compiled in; see latchkey/self.h. */
    volatile uint8_t level;
    volatile uint8_t handlers;  /* attached ones in progress */
    volatile uint8_t outranked; /* its fiber has readied a higher one while it could not give way */
    volatile uint8_t trapped;   /* a preemption came while it could not be preempted */
    uint32_t pending_levels;    /* atomic: a bit for each */

    struct lk_task *task;         /* NULL until lk_current() is first called */
    struct lk_fiber_state *fiber; /* NULL unless one is running */
    struct lk_worker *worker;     /* good only inside the scheduler; see sched/sched.h */
    bool has_only_worker;         /* its fibers take turns with all others */
    bool has_woken;               /* a thread, since it last spun; see wait/spinwait.c */
    volatile uint8_t hurries;     /* calls in progress that may not wait for a guard */
    uint32_t worker_in_doubt;     /* atomic: the port has taken the worker away, or is about to */

    volatile uint32_t busy;       /* in steps of the library's that must not be preempted */
    volatile uint32_t pins;       /* reasons why its fiber must stay on this thread */
    volatile uint32_t spin_locks; /* of the kind that raise the level */
};

_Static_assert(offsetof(struct lk_thread, level) == 0 &&
                   offsetof(struct lk_thread, outranked) == 2 &&
                   offsetof(struct lk_thread, trapped) == 3 &&
                   offsetof(struct lk_thread, pending_levels) == 4,
               "the inline lk_spl_raise() and lk_splx() rely on this");

LK_API extern LK_THREAD_LOCAL struct lk_thread lk_thread;

/* One copy for the files that are optimised for size. On bare metal the address is a constant. */
struct lk_thread *lk_find_this_thread(void);

/* Both must be asked for again after anything that may have switched fibers. */
LK_TINY struct lk_thread *lk_this_thread(void)
{
#if LK_ON_OS && defined(__OPTIMIZE_SIZE__)
    return lk_find_this_thread();
#else
    return LK_FRESH_ADDRESS(lk_thread);
#endif
}

LK_TINY struct lk_self *lk_this_self(void)
{
    return LK_FRESH_ADDRESS(lk_self);
}

/* Atomic: not 0 once some fiber of this run has had a priority other than 0. Bare metal takes that
 * for granted. */
LK_API extern uint32_t lk_priorities;

LK_TINY bool lk_has_priorities(void)
{
    return !LK_TIME_SHARED || lk_load(&lk_priorities, LK_RELAXED);
}

LK_TINY void lk_busy_begin(void)
{
    lk_this_thread()->busy++;
}

/* May switch fibers. */
LK_INLINE_OR_ONCE void lk_busy_end(void);
LK_INLINE_OR_ONCE void lk_busy_end(void)
{
    struct lk_thread *thread = lk_this_thread();
    uint32_t busy = --thread->busy;
    if (LK_UNLIKELY(thread->outranked | thread->trapped) && !busy)
        LK_HOOK(lk_sched_attend)();
}

/* Brackets a call that a signal handler may make, where a fiber cannot be switched out. */
LK_TINY void lk_pin(void)
{
    if (LK_TIME_SHARED)
        lk_this_thread()->pins++;
}

LK_TINY void lk_unpin(void)
{
    if (LK_TIME_SHARED)
        lk_this_thread()->pins--;
}

LK_TINY bool lk_is_pinned(const struct lk_thread *thread)
{
    return LK_TIME_SHARED && thread->pins;
}

/* Brackets a step that may not wait for a guard, even to do a wake that was deferred to it. The
 * caller is busy or pinned throughout. */
LK_TINY void lk_hurry_begin(void)
{
    if (LK_TIME_SHARED)
        lk_this_thread()->hurries++;
}

LK_TINY void lk_hurry_end(void)
{
    if (LK_TIME_SHARED)
        lk_this_thread()->hurries--;
}

/* A guard's holder is never preempted. */
static inline void lk_guard_lock(struct lk_guard *guard)
{
    lk_busy_begin();
    lk_port_guard_lock(guard);
}

static inline void lk_guard_unlock(struct lk_guard *guard)
{
    lk_port_guard_unlock(guard);
    lk_busy_end();
}

#endif
