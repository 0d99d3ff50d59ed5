/* The mutex's slow paths. The fast ones are in latchkey/mutex.h, and the word in mutex.h. */
#include "lock/mutex.h"
#include "base/report.h"
#include "lock/adaptive_spin.h"
#include "wait/release.h"

static uint32_t owner_of(uint32_t word)
{
    return word & LK_ID_MASK;
}

static struct lk_mutex_waiter *waiter_of(void *line_or_entry)
{
    return line_or_entry;
}

/* Takes the mutex if `word`, its latest known value, is free. Otherwise updates `word`. */
static inline bool take(lk_mutex *mutex, uint32_t tag, uint32_t *word, bool leads)
{
    while (!(*word & (leads ? LK_ID_MASK : LK_ID_MASK | LK_MUTEX_RESERVED))) {
        /* free -> ours. Pairs with the release in every kind of unlock. */
        if (lk_cas(&mutex->word, word, (*word & LK_MUTEX_AWAITED) | tag, LK_ACQUIRE))
            return true;
    }
    return false;
}

/* Waiting in line */

static bool take_in_line(struct lk_line_waiter *line, bool leads)
{
    lk_mutex *mutex = line->object;
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    /* If it has been handed to us, the guard that we take to leave the line is what acquires. */
    return take(mutex, lk_current()->tag, &word, leads) ||
           (lk_load(&line->parker.word, LK_RELAXED) & LK_GRANTED);
}

/* Whether that owner runs only while the caller does not. A switch then does the work of a fence,
 * and a timer, which another thread fires, would disturb the order of fibers. */
static bool takes_turns_with(uint32_t owner)
{
    const struct lk_thread *thread = lk_this_thread();
    return LK_ON_OS && (owner >> LK_ID_SHIFT & LK_FIBER_ID) && thread->fiber && thread->worker &&
           lk_load(&thread->worker->runs_alone, LK_SEQ_CST);
}

static bool mark(struct lk_line_waiter *line, struct lk_plain_mark *state)
{
    lk_mutex *mutex = line->object;
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    /* owned -> owned and queued. Relaxed: the owner finds us through the guard. */
    if (!(word & LK_MUTEX_QUEUED) &&
        (!owner_of(word) ||
         !lk_cas(&mutex->word, &word, word | LK_MUTEX_QUEUED | LK_MUTEX_STALLED, LK_RELAXED)))
        return false;
    if (word & (LK_ATOMIC_RELEASE | LK_MUTEX_AWAITED))
        return true;
    lk_secure_mark(state, !(word & LK_MUTEX_QUEUED));
    if (takes_turns_with(owner_of(word)))
        state->look_by = LK_FOREVER;
    return lk_load(&mutex->word, LK_RELAXED) & LK_MUTEX_QUEUED;
}

/* A mutex that is reserved for a sleeper is idle until that runs. So each waiter's patience starts
 * anew as it comes to the front, or a long line in which everyone is overdue would be a convoy. */
static void start_turn(struct lk_line_waiter *next)
{
    lk_time due = lk_port_now() + LK_PATIENCE_NS;
    next->due = next->due > due ? next->due : due;
}

static unsigned pass_on(struct lk_line_waiter *line, struct lk_line_waiter *next, bool taken)
{
    if (!next)
        return 0;
    if (!taken)
        return 1;
    start_turn(next);
    /* An owner's own mark needs no fence. */
    lk_fetch_or(&((lk_mutex *)line->object)->word, LK_MUTEX_QUEUED, LK_RELAXED);
    return lk_has_priorities(); /* and then it must donate */
}

static void before_sleep(struct lk_line_waiter *line, lk_time deadline)
{
    struct lk_stall *stall = &waiter_of(line)->stall;
    if (LK_REPORTS && lk_load(&stall->blocked, LK_RELAXED))
        lk_stall_begin(stall);
    if (line->has_competed && lk_has_priorities())
        LK_HOOK(lk_donate)
    (&waiter_of(line)->donation, &((lk_mutex *)line->object)->word, LK_MUTEX_QUEUED, deadline);
}

static const struct lk_spin_plan *plan(struct lk_line_waiter *line)
{
    const struct lk_task *task = lk_current();
    (void)line;
    return LK_ALONE ? NULL : lk_adaptive_plan(task, task->tag);
}

static uint32_t owner(const struct lk_line_waiter *line)
{
    const lk_mutex *mutex = line->object;
    return owner_of(lk_load(&mutex->word, LK_RELAXED));
}

const struct lk_line_rules lk_mutex_rules = {.plan = plan,
                                             .take = take_in_line,
                                             .mark = mark,
                                             .pass_on = pass_on,
                                             .before_sleep = before_sleep,
                                             .owner = owner,
                                             .fails_cleanly = true};

void lk_mutex_waiter_init(struct lk_mutex_waiter *waiter, lk_mutex *mutex,
                          const struct lk_task *task)
{
    lk_line_waiter_init(&waiter->line, mutex, LK_QUEUE_MUTEX);
    if (LK_REPORTS)
        lk_stall_init(&waiter->stall, task->id, mutex, &mutex->word);
    waiter->tag = task->tag;
    waiter->began = 0;
    waiter->donation.offered = waiter->is_loose = false;
}

void lk_mutex_finish_waiting(struct lk_mutex_waiter *waiter)
{
    if (waiter->donation.offered)
        LK_HOOK(lk_donation_withdraw)(&waiter->donation);
    if (LK_REPORTS)
        lk_stall_end(&waiter->stall);
}

/* Locking */

static bool spin(lk_mutex *mutex, struct lk_task *task, uint32_t word, lk_time deadline)
{
    uint32_t hint = lk_adaptive_contended(task, mutex);
    struct lk_spinwait wait;
    bool taken = false;
    lk_spinwait_start(&wait, lk_adaptive_plan(task, word), mutex, deadline);
    while (!taken && !(word & LK_MUTEX_STALLED) && lk_spinwait_pause(&wait)) {
        word = lk_load(&mutex->word, LK_RELAXED);
        taken = take(mutex, task->tag | hint, &word, false);
    }
    if (taken && hint)
        lk_adaptive_moved(task, wait.backoff.now);
    return lk_spinwait_end(&wait, taken);
}

static int acquire(lk_mutex *mutex, struct lk_task *task, lk_time deadline)
{
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    if (take(mutex, task->tag, &word, false))
        return 0;
    if (owner_of(word) == task->id) {
        lk_report_relock(mutex, "locks", "already holds");
        return EDEADLK;
    }
    lk_observe(task, LK_EVENT_CONTENDED, mutex);
    if (!LK_ALONE && spin(mutex, task, word, deadline))
        return 0;

    struct lk_mutex_waiter waiter;
    lk_mutex_waiter_init(&waiter, mutex, task);
    if (deadline == LK_FOREVER)
        lk_stall_block(&waiter.stall);
    lk_task_begin_atomic_releases(task);
    int result = lk_line_wait(&waiter.line, &lk_mutex_rules, deadline);
    lk_mutex_finish_waiting(&waiter);
    return lk_observe_wait(task, result, mutex);
}

int lk_mutex_acquire(lk_mutex *mutex, lk_time deadline)
{
    struct lk_task *task = lk_current();
    lk_adaptive_locking(task, mutex);
    int result = acquire(mutex, task, deadline);
    if (result == 0)
        lk_observe(task, lk_locked_event(deadline), mutex);
    return result;
}

int lk_mutex_lock_until(lk_mutex *mutex, lk_time deadline)
{
    return lk_mutex_acquire(mutex, lk_limit(deadline));
}

void lk_mutex_lock_slow(lk_mutex *mutex)
{
    lk_mutex_acquire(mutex, LK_FOREVER);
}

bool lk_mutex_trylock_slow(lk_mutex *mutex)
{
    struct lk_task *task = lk_current();
    lk_adaptive_locking(task, mutex);
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    if (!take(mutex, task->tag, &word, false) &&
        (owner_of(word) || !lk_reservation_has_lapsed(mutex, LK_QUEUE_MUTEX) ||
         !take(mutex, task->tag, &word, true)))
        return false;
    lk_observe(task, LK_EVENT_TRY_LOCKED, mutex);
    return true;
}

/* Unlocking */

/* Gives the mutex to the first waiter without letting it fall free, so no newcomer can overtake.
 * Unlocks the queue. Returns whether anyone is left in it. */
static bool hand_off(lk_mutex *mutex, uint32_t kept, struct lk_queue *queue)
{
    struct lk_mutex_waiter *first = waiter_of(lk_queue_first(queue));
    if (LK_TIME_SHARED && queue->bucket->watcher == &first->line)
        queue->bucket->watcher = NULL;
    lk_queue_remove(queue, &first->line.entry);
    struct lk_line_waiter *next = lk_line_waiter_of(lk_queue_first(queue));
    if (next) {
        start_turn(next);
        kept |= LK_MUTEX_QUEUED;
    }
    /* ours -> theirs. Relaxed: they acquire through the parker or the guard. */
    lk_store(&mutex->word, first->tag | LK_ATOMIC_RELEASE | kept, LK_RELAXED);
    lk_queue_unlock_waking(queue, lk_notify(&first->line.parker, LK_GRANTED));
    return next != NULL;
}

static void drop_donations(const void *address, bool wakes)
{
    if (wakes)
        lk_wake_first(address, LK_QUEUE_MUTEX);
    if (lk_has_priorities() && lk_this_thread()->fiber)
        LK_HOOK(lk_donations_drop)(lk_this_thread()->fiber, address);
}

/* Unlocks the queue. Returns whether its first waiter must still be woken, to donate. */
static bool release_under_guard(lk_mutex *mutex, uint32_t kept, struct lk_queue *queue, bool fair)
{
    struct lk_line_waiter *first = lk_line_waiter_of(lk_queue_first(queue));
    if (first && (fair || first->entry.priority > lk_base_priority()))
        return hand_off(mutex, kept, queue) && lk_has_priorities();
    if (first && lk_port_is_due(first->due) &&
        !lk_line_is_late(first, lk_this_thread()->fiber, lk_port_now())) {
        lk_store(&first->has_reserved, true, LK_RELAXED);
        kept |= LK_MUTEX_RESERVED;
    }
    lk_store(&mutex->word, kept, LK_RELEASE); /* ours -> free */
    lk_queue_unlock_waking_some(queue, 1);
    return false;
}

/* The stores here can erase only a leader's mark, and the line is woken after them. */
static void release_to_queue(lk_mutex *mutex, struct lk_task *task, bool fair)
{
    uint32_t kept = lk_load(&mutex->word, LK_RELAXED) & LK_MUTEX_AWAITED;
    struct lk_queue queue;
    bool has_guard = fair || lk_has_priorities();
    lk_task_begin_atomic_releases(task);
    lk_busy_begin(); /* the waiter must be ready before we lose its priority */
    if (has_guard)
        queue = lk_queue_lock((uintptr_t)mutex, LK_QUEUE_MUTEX);
    else /* its holder may be a waiter that has lost its processor */
        has_guard = lk_queue_trylock((uintptr_t)mutex, LK_QUEUE_MUTEX, &queue);
    if (!has_guard)
        lk_swap(&mutex->word, kept, LK_RELEASE); /* ours -> free */
    drop_donations(mutex, !has_guard || release_under_guard(mutex, kept, &queue, fair));
    lk_busy_end();
}

void lk_mutex_release(lk_mutex *mutex, struct lk_task *task)
{
    lk_observe(task, LK_EVENT_UNLOCKING, mutex);
    uint32_t word = lk_load(&mutex->word, LK_RELAXED) & ~LK_MUTEX_QUEUED;
    /* ours -> free, unless it is marked. */
    if (lk_cas(&mutex->word, &word, word & LK_MUTEX_AWAITED, LK_RELEASE))
        lk_task_count_atomic_release(task);
    else
        release_to_queue(mutex, task, false);
}

bool lk_mutex_check_held(const lk_mutex *mutex, const struct lk_task *task, const char *action)
{
    uint32_t holder = owner_of(lk_load(&mutex->word, LK_RELAXED));
    if (LK_UNLIKELY(holder != task->id))
        lk_report_not_owner(mutex, action, holder);
    return holder == task->id;
}

void lk_await_requeue_ready(lk_mutex *mutex, const struct lk_task *task)
{
    struct lk_queue queue = lk_queue_lock((uintptr_t)mutex, LK_QUEUE_AWAIT);
    struct lk_waiter *first = lk_queue_first(&queue);
    lk_queue_unlock(&queue);
    if (first)
        ((struct lk_await_entry *)first)->requeue_first_ready(first, task);
    else
        lk_await_unmark(mutex);
}

static bool begin_unlock(lk_mutex *mutex, const struct lk_task *task)
{
    if (!lk_mutex_check_held(mutex, task, "unlocks"))
        return false;
    if (lk_load(&mutex->word, LK_RELAXED) & LK_MUTEX_AWAITED)
        lk_await_requeue_ready(mutex, task);
    return true;
}

__attribute__((noinline)) static void unlock_any(lk_mutex *mutex)
{
    struct lk_task *task = lk_current();
    if (!begin_unlock(mutex, task))
        return;
    lk_mutex_release(mutex, task);
    lk_adaptive_released(task, mutex);
}

/* Every unlock comes here if there are no fences, and in a plug-in whose inline code cannot find
 * its thread-local. */
void lk_mutex_unlock_slow(lk_mutex *mutex)
{
    struct lk_task *task = lk_this_thread()->task;
    if (LK_LIKELY(task && !lk_is_observed(task) && !lk_adaptive_is_timing(task, mutex))) {
        uint32_t word = task->tag;
        if (!(word & LK_ATOMIC_RELEASE)) {
            if (lk_mutex_unlock_as(mutex, word))
                return;
        } else if (lk_cas(&mutex->word, &word, 0,
                          LK_RELEASE)) { /* ours -> free, unless it is marked */
            lk_task_count_atomic_release(task);
            return;
        }
    }
    unlock_any(mutex);
}

void lk_mutex_unlock_fair(lk_mutex *mutex)
{
    struct lk_task *task = lk_current();
    if (!begin_unlock(mutex, task))
        return;
    lk_observe(task, LK_EVENT_UNLOCKING, mutex);
    release_to_queue(mutex, task, true); /* the word is unmarked while the first waiter is awake */
}

void lk_mutex_unlock_raced(const void *address)
{
    lk_task_begin_atomic_releases(lk_current());
    lk_busy_begin();
    drop_donations(address, true);
    lk_busy_end();
}

void lk_mutex_assert_held(const lk_mutex *mutex)
{
    lk_mutex_check_held(mutex, lk_current(), "asserts that it holds");
}
