/* What the library keeps for each task: an ordinary thread, or a fiber. Only that task touches it,
 * except where noted. */
#ifndef LK_BASE_TASK_H
#define LK_BASE_TASK_H

#include "base/thread.h"

/* A task's id is the port's, shifted to leave room for hints in a lock word. */
enum { LK_ID_SHIFT = 5 };
#define LK_ID_MASK (UINT32_MAX << LK_ID_SHIFT)

/* Beside an id in a lock word: this owner will release with an atomic read-modify-write, so its
 * waiters need no heavy fence. Never set wrongly; when it is missing a waiter pays for the fence.
 */
#define LK_ATOMIC_RELEASE 2U

/* Beside an id in a lock word: this owner has been seen to lock again as soon as it unlocks. Only
 * advice on how to spin, and the one hint that leaves the fast paths open. */
#define LK_RELOCKS 8U

struct lk_cancel;
struct lk_case;
struct lk_parker;

/* Runs body(arg), during which cancelling the token, that of any of the cases, or an ancestor of
 * one sends the parker LK_ALERTED. */
typedef void lk_cancel_watcher(const struct lk_cancel *token, const struct lk_case *cases,
                               size_t count, struct lk_parker *parker, void (*body)(void *),
                               void *arg);

struct lk_streak {
    uint8_t failures;
    uint8_t skips;
};

struct lk_spin_record {
    struct lk_streak polls;
    struct lk_streak yields;
};

struct lk_read_hold {
    const void *lock;
    uint32_t again; /* how many more times it has been taken */
    uint32_t slot;  /* the read slot that announces it, or LK_NO_SLOT */
};

struct lk_task {
    uint32_t id;
    uint32_t tag; /* id and hints */

    uint32_t selects; /* so far, to pick cases by */

    /* Others write these; see wait/donation.h. */
    int priority;                 /* atomic */
    struct lk_donation *donation; /* the one that it has made */

    const struct lk_cancel *cancel;  /* the bound token */
    lk_cancel_watcher *watch_cancel; /* comes with it, so only programs with tokens link that */
    lk_time cancelled_at; /* in a watch: the first of its tokens' deadlines. Otherwise 0. */

    LK_UNLESS_ALONE
    {
        uint32_t atomic_releases_left; /* until LK_ATOMIC_RELEASE goes; 0 if absent or staying */
        bool observed;                 /* lk_port_observed() */
        void *tool_data;

        /* The last mutex whose line it has sent a waiter to, as its owner. */
        const void *requeued_under;

        /* Now and then a task times its way back to a contended mutex; see lock/adaptive_spin.h. */
        const void *timed_mutex;
        lk_time released_at; /* 0 until it has released that */
        uint16_t move_ns;    /* a running average; 0 until it is known */
        uint8_t contentions;

        /* What it has learnt of waiting; see wait/spinwait.h and wait/line.h. */
        uint8_t prompt_wakes;             /* in a row */
        uint8_t missed_turns;             /* likewise */
        struct lk_spin_record spins[2];   /* for locks, and for signals */
        struct lk_spin_record *last_spin; /* NULL once it has slept since */
        lk_time last_spin_worth_until;

        const void *contended_rwlock; /* the last that it spun for, and when it got that */
        lk_time rwlock_won_at;
        struct lk_more_holds *more_holds; /* NULL unless some did not fit in `holds` */
    };

    /* Read-write locks. */
    uint8_t slot_hint; /* LK_ATOMIC_RELEASE or 0, for read slots */
    uint8_t hold_count;
    uint16_t slot_rows; /* in use; the same in every task */
    uint32_t slot_row;  /* the first slot of its own */
    uint32_t reads_since_write;
    uint32_t unlisted_holds; /* read locks that there was no memory to list */
    struct lk_read_hold holds[LK_READ_HOLDS];
};

/* A thread's own task. */
LK_API extern LK_THREAD_LOCAL struct lk_task lk_task;

struct lk_task *lk_task_start_thread(void);

/* True only if that is sure. */
bool lk_task_has_ended(uint32_t id);

LK_TINY bool lk_is_observed(const struct lk_task *task)
{
    return LK_CAN_OBSERVE && task->observed;
}

LK_TINY struct lk_task *lk_current(void)
{
    struct lk_task *task = lk_this_thread()->task;
    return LK_ALONE || LK_LIKELY(task) ? task : lk_task_start_thread();
}

/* Whether a lock's word has the caller's id. */
static inline bool lk_is_callers(const uint32_t *word)
{
    return (lk_load(word, LK_RELAXED) & LK_ID_MASK) == lk_current()->id;
}

/* lk_current(), where that takes no call and no tool is watching. Otherwise NULL. */
static inline struct lk_task *lk_current_if_quick(void)
{
    const struct lk_thread *thread = LK_QUICK_ADDRESS(lk_thread);
    struct lk_task *task = thread ? thread->task : NULL;
    return task && !lk_is_observed(task) ? task : NULL;
}

/* Keeps the id, and takes from `model` what is the same in every task. */
static inline void lk_task_start_fiber(struct lk_task *task, const struct lk_task *model,
                                       int priority)
{
    task->slot_hint = model->slot_hint;
    task->tag = task->id | task->slot_hint;
    task->atomic_releases_left = 0;
    task->observed = model->observed;
    lk_store(&task->priority, priority, LK_RELAXED);
    task->cancel = NULL;
    task->requeued_under = NULL;
    task->timed_mutex = NULL;
    task->released_at = 0;
    task->more_holds = NULL;
    task->slot_rows = model->slot_rows;
    task->slot_row = model->slot_row;
    task->unlisted_holds = task->hold_count = 0;
}

LK_TINY void lk_task_open_fast_paths(const struct lk_task *task)
{
    if (LK_LIKELY(!lk_is_observed(task)))
        *lk_this_self() = (struct lk_self){task->tag, task->tag & ~LK_ATOMIC_RELEASE};
}

/* Makes this the thread's task. With NULL it goes back to its own, if it needs one. */
LK_TINY void lk_task_become(struct lk_thread *thread, struct lk_task *task)
{
    task = LK_ALONE && !task ? &lk_task : task;
    if (LK_ALONE || task) {
        thread->task = task;
        lk_task_open_fast_paths(task);
    } else {
        *lk_this_self() = (struct lk_self){0, LK_SELF_SHUT};
        thread->task = NULL;
    }
}

/* Changes the hints that the task's locks carry, and opens its fast paths. */
void lk_task_set_hint(struct lk_task *task, uint32_t hint, bool on);

/* Sends the task's next lock of a mutex out of line, until lk_task_set_hint() is called. */
static inline void lk_task_divert_lock(void)
{
    lk_this_self()->tag = 0;
}

/* Makes the task's next few releases atomic. Called where threads are being put to sleep, which
 * tends to recur: those releases together cost less than the one timer that they may save. */
void lk_task_renew_atomic_releases(struct lk_task *task);
void lk_task_end_atomic_releases(struct lk_task *task);

LK_TINY void lk_task_begin_atomic_releases(struct lk_task *task)
{
    if (!LK_ALONE) /* where a mark costs nothing */
        lk_task_renew_atomic_releases(task);
}

static inline void lk_task_count_atomic_release(struct lk_task *task)
{
    if (!LK_ALONE && task->atomic_releases_left && --task->atomic_releases_left == 0)
        lk_task_end_atomic_releases(task);
}

void lk_tell_observers(enum lk_event event, const void *object);

static inline void lk_observe(const struct lk_task *task, enum lk_event event, const void *object)
{
    if (LK_CAN_OBSERVE && LK_UNLIKELY(task->observed))
        lk_tell_observers(event, object);
}

/* For calls that a signal handler may make, where lk_current() has no business setting up. */
static inline void lk_observe_in_handler(enum lk_event event, const void *object)
{
    if (LK_CAN_OBSERVE && LK_UNLIKELY(lk_self_id() == LK_SELF_SHUT) && lk_port_observed())
        lk_tell_observers(event, object);
}

/* After LK_EVENT_CONTENDED, for a wait that has ended with this result. */
static inline int lk_observe_wait(const struct lk_task *task, int result, const void *lock)
{
    if (result != 0)
        lk_observe(task, LK_EVENT_GAVE_UP, lock);
    return result;
}

/* The event for taking a lock exclusively in a call that had this deadline. */
static inline enum lk_event lk_locked_event(lk_time deadline)
{
    return deadline == LK_FOREVER ? LK_EVENT_LOCKED : LK_EVENT_TRY_LOCKED;
}

#endif
