/* The scheduler's core, which knows no platform.
 *
 * A worker is the right to run one fiber at a time. The thread that has it uses its state only
 * between lk_sched_enter() and lk_sched_leave(), and a context switch happens between those too.
 * What must be done for a fiber once it is off its stack is done by whoever runs next, so nobody
 * can resume a fiber that is still running. Other threads, and signal handlers that have
 * interrupted the scheduler, ready fibers through a lock-free inbox. */
#ifndef LK_SCHED_SCHED_H
#define LK_SCHED_SCHED_H

#include "base/task.h"
#include "latchkey/fiber.h"
#include "sched/host.h"

enum {
    LK_PRIORITIES = LK_PRIORITY_MAX - LK_PRIORITY_MIN + 1,
    LK_NO_PRIORITY = LK_PRIORITY_MIN - 1
};

/* Firing sets LK_TIMED_OUT in the word, and readies the fiber if that was
 * LK_FIBER_ASLEEP. Otherwise it calls the action. */
struct lk_timer {
    lk_time deadline;
    int priority; /* which orders those of one deadline */
    uint32_t *word;
    struct lk_fiber_state *fiber;
    void (*action)(struct lk_fiber_state *fiber); /* optional; may come after lk_timer_stop() */

    struct lk_worker *keeper; /* whose heap it is in, under that one's timer guard */
    struct lk_timer *children[2];
    struct lk_timer **link; /* what points at it; NULL once it has fired */
};

#define LK_TIMED_OUT 0x400U

/* A bit for each worker; atomic. */
struct lk_worker_set {
    uint64_t words[(LK_WORKER_ROOM + 63) / 64];
};

/* What a program's handle points to. */
struct lk_fiber {
    uintptr_t state; /* atomic; see fiber/fiber.c */
    struct lk_fiber_state *fiber;
};

/* A fiber's record. */
struct lk_fiber_state {
    struct lk_context context;

    /* Under the lock of the worker in whose ready list it is. `next` also links the inbox and the
     * lists of free records. */
    struct lk_fiber_state *next;
    struct lk_fiber_state *prev;
    int listed_at;

    /* Under the donation guard. */
    int base_priority;
    struct lk_donation *donations;

    int64_t slice_used;       /* atomic, and only advice; see lk_slice_charge() */
    struct lk_parker *parked; /* atomic: where it waits; see wait/donation.h */

    LK_UNLESS_ALONE
    {
        struct lk_worker *listed_in; /* atomic, and written under that one's lock */
        void *pinned_to; /* the port's thread, if it is suspended on one; only that can resume it */

        /* See children_first.c. Only for the worker that has it, or under that one's lock. */
        const struct lk_fiber_state *spawner; /* NULL once it has waited or yielded */
        const struct lk_fiber_state *tree;    /* NULL unless it has gone before its turn */
        bool goes_first;                      /* among its equals, when it next leaves the inbox */

        /* Atomic: its priority has changed, and it waits here to be moved to the right list. */
        uint32_t is_changed;
        struct lk_fiber_state *next_changed;

        struct lk_fiber *apart; /* the program's handle, if that is not `handle` */
        struct lk_fls *locals;
        uint32_t has_ended; /* atomic */

        /* The port's. */
        size_t stack_size;
        void *pool;
    };

#if LK_TIME_SHARED
    struct lk_timer timer; /* for its sleeps, so that firing it touches no cold stack */
#endif
    struct lk_task task;

    void (*fn)(void *);
    void *arg;
    struct lk_fiber handle;
    struct lk_nursery *nursery;
    char name[24];
};

/* What to do with the fiber that has just been switched from. */
enum lk_sequel {
    LK_THEN_NOTHING, /* it was not a fiber */
    LK_THEN_MOVE,    /* it is `chosen`, for the thread that it is pinned to */
    LK_THEN_LAST,
    LK_THEN_AFTER_CHILDREN,
    LK_THEN_FIRST,
    LK_THEN_SLEEP,
    LK_THEN_END
};

struct lk_worker {
    /* Only for the thread that has the worker. */
    LK_APART(128) struct lk_context *home; /* in lk_worker_run() */
    struct lk_fiber_state *previous;
    enum lk_sequel sequel;
    uint32_t *sleep_word;

    LK_UNLESS_ALONE
    {
        struct lk_fiber_state *chosen; /* a pinned fiber, which is resumed from home */
        struct lk_fiber_state *spare_fibers;
        uint32_t spare_count;
        uint32_t steal_from;
        int32_t search_ns; /* see idle.c for these three */
        int32_t steal_ns;
        lk_time stole_at;

        /* See children_first.c. */
        struct lk_fiber_state *children; /* linked by `next`, youngest first */
        lk_time turn_ends_at;
        uint32_t turns;

        /* From here to `ended`, written by that thread and read by anyone. */
        bool runs_alone; /* no two fibers of this run have ever run at once */
        struct lk_fiber_state *running;
        uint64_t switches;
    };
    uintptr_t spawned;
    uintptr_t ended;

    /* Under `lock`, which a lone worker never takes. The first three may be read without it. */
    LK_APART(128) uint64_t levels; /* a bit for each list that is not empty */
    uint32_t ready_count;
    uint32_t taken_count; /* in turn, ever */
    uint32_t lock;
    bool is_offering; /* it is in lk_sched.offering */
    int top;          /* with LK_ALONE, in place of `levels`: the highest list, or -1 */
    struct lk_fiber_state *lists[LK_PRIORITIES]; /* circular */

    LK_APART(128) struct lk_guard timer_guard;
    bool is_timing; /* it is in lk_sched.timing */
    struct lk_timer *timers;
    struct lk_timer *recent_timers[LK_ON_OS ? 4 : 1]; /* some that are still in the heap */
    uintptr_t melds;

    LK_APART(128) uint32_t asleep; /* atomic; see idle.c */
    void *carrier;                 /* the port's */
};

struct lk_sched {
    /* Fixed during a run. */
    uint32_t worker_count;
    uint32_t run_number;
    bool own_locals; /* for every fiber */
    int64_t quantum; /* 0 if nothing is preempted */

    uint32_t in_use; /* atomic */

    /* Atomic. Both stacks are only ever emptied whole. */
    LK_APART(128) struct lk_fiber_state *inbox;
    struct lk_fiber_state *changed;
    int inbox_priority; /* no lower than any there */

    /* Atomic; see idle.c. */
    LK_APART(128) int32_t searching;
    uint32_t sleeping;
    struct lk_worker_set awake;

    /* Each of these may have too much, until someone looks and finds that; see ready.c. */
    LK_APART(128) struct lk_worker_set offering; /* have ready fibers */
    uint64_t offered_levels;                     /* atomic: a bit for each priority of those */
    struct lk_worker_set timing;                 /* have timers */

    LK_APART(128) uintptr_t outside_spawns; /* atomic: twice their number, plus 1 during a run */
    uint32_t outsiders; /* atomic: threads that have readied a fiber and may still use the port */

    LK_APART(128) uint32_t standing_aside; /* atomic: fibers in lk_sched_stand_aside() */

    LK_APART(128) struct lk_guard donation_guard;

    struct lk_worker workers[LK_WORKER_ROOM];
};

LK_API extern struct lk_sched lk_sched;

LK_TINY int lk_fiber_priority(const struct lk_fiber_state *fiber)
{
    return lk_load(&fiber->task.priority, LK_RELAXED);
}

/* In a circular ready list. */
LK_TINY void lk_fiber_link_before(struct lk_fiber_state *head, struct lk_fiber_state *fiber)
{
    fiber->next = head;
    fiber->prev = head->prev;
    head->prev->next = fiber;
    head->prev = fiber;
}

/* A time slice lasts until the fiber waits, yields or has run for a quantum, however often higher
 * ones interrupt it. The port samples: it charges the time since its last look to whoever is
 * running, but never so much that one look ends a slice. */
static inline void lk_slice_charge(struct lk_fiber_state *fiber, int64_t time)
{
    int64_t most = lk_sched.quantum / 2 + lk_sched.quantum % 2;
    int64_t used = lk_load(&fiber->slice_used, LK_RELAXED);
    if (used < lk_sched.quantum)
        lk_store(&fiber->slice_used, used + (time < most ? time : most), LK_RELAXED);
}

static inline bool lk_slice_is_over(const struct lk_fiber_state *fiber)
{
    return lk_sched.quantum && lk_load(&fiber->slice_used, LK_RELAXED) >= lk_sched.quantum;
}

LK_TINY void lk_slice_begin(struct lk_fiber_state *fiber)
{
    lk_store(&fiber->slice_used, 0, LK_RELAXED);
}

/* Whether the caller is a fiber that may be switched out here. */
static inline bool lk_can_switch(const struct lk_thread *thread)
{
    return thread->fiber && !lk_is_pinned(thread);
}

LK_TINY struct lk_worker *lk_worker_of(const struct lk_thread *thread)
{
    return LK_ALONE ? lk_sched.workers : thread->worker;
}

LK_TINY uint32_t lk_worker_count(void)
{
    return LK_ALONE ? 1 : lk_sched.worker_count;
}

/* For a thread that runs fibers. May wait for a worker, so no guard may be held. */
LK_TINY struct lk_worker *lk_sched_enter(struct lk_thread *thread)
{
    thread->busy += LK_IN_SCHEDULER;
    __asm__ __volatile__("" ::: "memory");
    if (LK_TIME_SHARED && LK_UNLIKELY(lk_load(&thread->worker_in_doubt, LK_RELAXED)))
        lk_host_regain_worker();
    return lk_worker_of(thread);
}

/* Leaves without giving way. */
LK_TINY void lk_sched_step_out(struct lk_thread *thread)
{
#ifdef LK_INSTRUMENTED /* if the port takes the worker, the kernel orders that, unseen by a        \
                          sanitizer */
    lk_fetch_or(&thread->worker_in_doubt, 0, LK_RELEASE);
#endif
    __asm__ __volatile__("" ::: "memory");
    thread->busy -= LK_IN_SCHEDULER;
}

/* May switch fibers. */
LK_TINY void lk_sched_leave(struct lk_thread *thread)
{
    lk_sched_step_out(thread);
    if (LK_UNLIKELY(thread->outranked | thread->trapped) && !thread->busy)
        lk_sched_attend();
}

/* For counts that one thread writes and others read. */
#define lk_count_up(count, order) lk_store(count, lk_load(count, LK_RELAXED) + 1, order)

/* switch.c */

/* As lk_sched_ready(), for a caller that has entered the scheduler. */
void lk_sched_ready_from_inside(struct lk_worker *worker, struct lk_fiber_state *fiber);

/* For the running fiber. Once it is off its stack, changes the word from 0 to LK_FIBER_ASLEEP.
 * Whoever next changes that must ready it. If the word is not 0 it goes on at once. */
void lk_sched_sleep(struct lk_thread *thread, uint32_t *word);
#define LK_FIBER_ASLEEP 0x200U

/* Lets the fiber's equals run. */
void lk_sched_yield(struct lk_thread *thread);

/* Goes home, where lk_worker_run() returns the calling fiber, pinned to this. With 1 it
 * stays on the thread where it resumes, and with -1 that ends. Its level must be 0. */
void lk_sched_move(struct lk_thread *thread, void *pinned_to, int pins);

/* For a port that can switch fibers in an interrupt: preempts the running one if another should
 * run. Called inside the scheduler, and returns there. */
void lk_sched_give_way(struct lk_thread *thread, bool slice_is_over);

/* Ends the running fiber. Returns only if a new one is to begin on this stack, inside the
 * scheduler. */
struct lk_fiber_state *lk_sched_exit(void);

/* Inside the scheduler, just after a switch to this fiber: does the sequel of the one before. */
void lk_sched_resume(struct lk_worker *worker, struct lk_fiber_state *fiber);

/* The same for a new fiber, which then leaves the scheduler. */
void lk_sched_arrive(struct lk_worker *worker, struct lk_fiber_state *fiber);

/* Runs fibers on thread->worker, which may change, from inside the scheduler. Returns a pinned
 * fiber whose thread must now have the worker, or NULL once the run is over. */
struct lk_fiber_state *lk_worker_run(void);

void lk_worker_set_running(struct lk_worker *worker, struct lk_fiber_state *fiber);

/* Whether a ready fiber should have the worker in place of its running one. */
bool lk_sched_should_preempt(struct lk_worker *worker, bool slice_is_over);

/* children_first.c */

/* For a running fiber that is about to wait for some that it has spawned. */
void lk_sched_run_children(struct lk_thread *thread);

/* The other half, once it is off its stack. */
void lk_sched_list_children(struct lk_worker *worker, struct lk_fiber_state *parent);

/* In switch.c, for that: goes to `next`, and leaves the scheduler when the caller is resumed. */
void lk_sched_switch_to_child(struct lk_worker *worker, struct lk_fiber_state *self,
                              struct lk_fiber_state *child);

/* idle.c */

/* Searches and sleeps until there is a fiber. NULL once the run is over. */
struct lk_fiber_state *lk_sched_find_work(struct lk_worker *worker);

void lk_sched_wake_worker(void);

/* Takes a worker out of the sleepers, to search. False if it was not one. */
bool lk_sched_stop_sleeping(struct lk_worker *any);

/* After making a fiber ready. */
static inline void lk_sched_announce_work(void)
{
    if (lk_load(&lk_sched.sleeping, LK_RELAXED) && lk_load(&lk_sched.searching, LK_RELAXED) <= 0)
        lk_sched_wake_worker();
}

/* Between these two the port spawns the first fiber, and after them lk_spawn() can add more. */
void lk_sched_prepare(uint32_t workers);
void lk_sched_open(void);

/* Counts a fiber that an ordinary thread is about to spawn. False if there is no run. */
bool lk_sched_admit(void);

/* Takes that back, if it has failed. */
void lk_sched_unadmit(void);

/* timers.c */

void lk_timer_start(struct lk_timer *timer);

/* Afterwards nobody touches the timer or its word. */
void lk_timer_stop(struct lk_timer *timer);

/* Returns the next deadline, and adds to `fired` unless that is NULL. */
lk_time lk_timers_fire(lk_time now, uint32_t *fired);

/* In fiber/fiber.c: the two ends of a fiber's life that the scheduler calls. The second runs inside
 * it, once the fiber is off its stack. */
_Noreturn void lk_fiber_main(struct lk_worker *worker, struct lk_fiber_state *fiber);
void lk_fiber_ended(struct lk_worker *worker, struct lk_fiber_state *fiber);

#endif
