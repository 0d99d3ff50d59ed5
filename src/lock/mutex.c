/* The mutex's slow paths. The fast ones are in latchkey/mutex.h, and the word in mutex.h. */
#include "lock/mutex.h"
#include "base/report.h"
#include "lock/adaptive_spin.h"
#include "wait/release.h"

/* A mutex that has been handed to a sleeper is idle until that thread runs. Spacing timed
 * hand-offs keeps a long queue, in which everyone is overdue, from becoming a convoy. */
enum { CALM_NS = LK_PATIENCE_NS / 2 };

static uint32_t owner_of(uint32_t word)
{
    return word & LK_ID_MASK;
}

static struct lk_mutex_waiter *waiter_of(void *line_or_entry)
{
    return line_or_entry;
}

/* Takes the mutex if `word`, its latest known value, is free. Otherwise updates `word`. */
static bool take(lk_mutex *mutex, uint32_t tag, uint32_t *word)
{
    while (!owner_of(*word)) {
        /* free -> ours. Pairs with the release in every kind of unlock. */
        if (lk_cas(&mutex->word, word, *word | tag, LK_ACQUIRE))
            return true;
    }
    return false;
}

/* Waiting in line */

static bool take_as_first(struct lk_line_waiter *line)
{
    lk_mutex *mutex = line->object;
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    /* If it has been handed to us, the guard that we take to leave the line is what acquires. */
    return take(mutex, lk_current()->tag, &word) ||
           (lk_load(&line->parker.word, LK_RELAXED) & LK_GRANTED);
}

static bool mark(struct lk_line_waiter *line)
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
    lk_fence_out_releases(); /* even for another's mark, which may not have had its fence yet */
    return lk_load(&mutex->word, LK_RELAXED) & LK_MUTEX_QUEUED;
}

static bool pass_on(struct lk_line_waiter *line, struct lk_line_waiter *next, bool taken)
{
    if (!next)
        return false;
    waiter_of(next)->calm_until = waiter_of(line)->calm_until;
    if (taken) /* an owner's own mark needs no fence */
        lk_fetch_or(&((lk_mutex *)line->object)->word, LK_MUTEX_QUEUED, LK_RELAXED);
    return !taken || lk_has_priorities(); /* and then it must donate */
}

static void before_sleep(struct lk_line_waiter *line, lk_time deadline)
{
    struct lk_stall *stall = &waiter_of(line)->stall;
    if (lk_load(&stall->blocked, LK_RELAXED))
        lk_stall_begin(stall);
    if (line->has_competed && lk_has_priorities())
        LK_HOOK(lk_donate)
    (&waiter_of(line)->donation, &((lk_mutex *)line->object)->word, LK_MUTEX_QUEUED, deadline);
}

static const struct lk_spin_plan *plan(struct lk_line_waiter *line)
{
    const struct lk_task *task = lk_current();
    (void)line;
    return lk_adaptive_plan(task, task->tag);
}

static const struct lk_line_rules rules = {plan, take_as_first, mark, pass_on, before_sleep};

void lk_mutex_waiter_init(struct lk_mutex_waiter *waiter, lk_mutex *mutex,
                          const struct lk_task *task)
{
    lk_line_waiter_init(&waiter->line, mutex, LK_QUEUE_MUTEX);
    lk_stall_init(&waiter->stall, task->id, mutex, &mutex->word);
    waiter->tag = task->tag;
    waiter->calm_until = waiter->pass_after = 0;
    waiter->donation.offered = waiter->lenient = waiter->is_loose = false;
}

static void finish_waiting(struct lk_mutex_waiter *waiter)
{
    if (waiter->donation.offered)
        LK_HOOK(lk_donation_withdraw)(&waiter->donation);
    lk_stall_end(&waiter->stall);
}

/* Locking */

static bool spin(lk_mutex *mutex, struct lk_task *task, uint32_t word, lk_time deadline)
{
    uint32_t hint = lk_adaptive_contended(task, mutex);
    struct lk_backoff backoff = lk_backoff_start(lk_adaptive_plan(task, word), deadline);
    lk_time start = backoff.now;
    while (!(word & LK_MUTEX_STALLED) && lk_backoff_pause(&backoff)) {
        word = lk_load(&mutex->word, LK_RELAXED);
        if (take(mutex, task->tag | hint, &word)) {
            lk_adaptive_spin_paid(task, backoff.now - start);
            if (hint)
                lk_adaptive_moved(task, backoff.now);
            return true;
        }
    }
    lk_adaptive_spin_failed(task);
    return false;
}

static int acquire(lk_mutex *mutex, struct lk_task *task, lk_time deadline, bool lenient)
{
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    if (take(mutex, task->tag, &word))
        return 0;
    if (owner_of(word) == task->id && !lenient) {
        lk_report_relock(mutex, "locks", "already holds");
        return EDEADLK;
    }
    lk_observe(task, LK_EVENT_CONTENDED, mutex);
    if (spin(mutex, task, word, deadline))
        return 0;

    struct lk_mutex_waiter waiter;
    lk_mutex_waiter_init(&waiter, mutex, task);
    if (deadline == LK_FOREVER && !lenient)
        lk_stall_block(&waiter.stall);
    lk_task_begin_atomic_releases(task);
    int result = lk_line_wait(&waiter.line, &rules, deadline);
    finish_waiting(&waiter);
    return lk_observe_wait(task, result, mutex);
}

int lk_mutex_acquire(lk_mutex *mutex, lk_time deadline, bool lenient)
{
    struct lk_task *task = lk_current();
    lk_adaptive_locking(task, mutex);
    int result = acquire(mutex, task, deadline, lenient);
    if (result == 0)
        lk_observe(task, lk_locked_event(deadline), mutex);
    return result;
}

int lk_mutex_lock_until(lk_mutex *mutex, lk_time deadline)
{
    return lk_mutex_acquire(mutex, lk_limit(deadline), false);
}

void lk_mutex_lock_slow(lk_mutex *mutex)
{
    lk_mutex_acquire(mutex, LK_FOREVER, false);
}

bool lk_mutex_trylock_slow(lk_mutex *mutex)
{
    struct lk_task *task = lk_current();
    lk_adaptive_locking(task, mutex);
    uint32_t word = lk_load(&mutex->word, LK_RELAXED);
    if (!take(mutex, task->tag, &word))
        return false;
    lk_observe(task, LK_EVENT_TRY_LOCKED, mutex);
    return true;
}

/* Unlocking */

/* Gives the mutex to the first waiter without letting it fall free, so no newcomer can overtake.
 * Called with the queue's guard held. */
static struct lk_wakeup hand_off(lk_mutex *mutex, uint32_t kept, struct lk_queue *queue)
{
    struct lk_mutex_waiter *first = waiter_of(lk_queue_first(queue));
    lk_queue_remove(queue, &first->line.entry);
    struct lk_mutex_waiter *next = waiter_of(lk_queue_first(queue));
    if (next) {
        next->calm_until = lk_port_now() + CALM_NS;
        kept |= LK_MUTEX_QUEUED;
    }
    /* ours -> theirs. Relaxed: they acquire through the parker or the guard. */
    lk_store(&mutex->word, first->tag | LK_ATOMIC_RELEASE | kept, LK_RELAXED);
    return lk_notify(&first->line.parker, LK_GRANTED);
}

static bool is_overdue(const struct lk_mutex_waiter *first)
{
    return lk_port_is_due(first->line.due > first->calm_until ? first->line.due
                                                              : first->calm_until);
}

static void drop_donations(const void *address, bool wake_first)
{
    if (wake_first)
        lk_wake_first(address, LK_QUEUE_MUTEX);
    if (lk_has_priorities() && lk_this_thread()->fiber)
        LK_HOOK(lk_donations_drop)(lk_this_thread()->fiber, address);
}

static bool outranks_us(const struct lk_mutex_waiter *first)
{
    return first->line.entry.priority > lk_base_priority();
}

/* The stores here can erase only the first waiter's mark, and that waiter is notified. */
static void release_to_queue(lk_mutex *mutex, struct lk_task *task, bool fair)
{
    uint32_t kept = lk_load(&mutex->word, LK_RELAXED) & LK_MUTEX_AWAITED;
    struct lk_wakeup wakeup = {0};
    struct lk_queue queue = lk_queue_lock((uintptr_t)mutex, LK_QUEUE_MUTEX);
    struct lk_mutex_waiter *first = waiter_of(lk_queue_first(&queue));
    if (first && (fair || outranks_us(first) || is_overdue(first))) {
        wakeup = hand_off(mutex, kept, &queue);
    } else {
        lk_store(&mutex->word, kept, LK_RELEASE); /* ours -> free */
        if (first)
            wakeup = lk_notify(&first->line.parker, LK_WOKEN);
    }
    bool handed_on =
        first && lk_queue_first(&queue) != &first->line.entry && lk_queue_first(&queue);
    lk_busy_begin(); /* the waiter must be ready before we lose its priority */
    lk_queue_unlock_waking(&queue, wakeup);
    if (first)
        lk_task_begin_atomic_releases(task);
    drop_donations(mutex,
                   handed_on && lk_has_priorities()); /* the next must donate to the new owner */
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
    uint32_t owner = owner_of(lk_load(&mutex->word, LK_RELAXED));
    if (LK_UNLIKELY(owner != task->id))
        lk_report_not_owner(mutex, action, owner);
    return owner == task->id;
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

void lk_mutex_unlock_slow(lk_mutex *mutex)
{
    /* In a plug-in, the inline path may only have failed to find its thread-local. */
    if (lk_self_id() == LK_SELF_SHUT && lk_mutex_unlock_as(mutex, lk_this_self()->id))
        return;
    struct lk_task *task = lk_current();
    if (!begin_unlock(mutex, task))
        return;
    lk_mutex_release(mutex, task);
    lk_adaptive_released(task, mutex);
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

/* Taking the mutex back after a wait */

void lk_mutex_reacquire(struct lk_mutex_waiter *waiter, uint32_t events)
{
    lk_line_resume(&waiter->line, &rules, events);
    lk_priority_follow(NULL);
    finish_waiting(waiter);
    if (waiter->is_loose)
        lk_mutex_acquire(waiter->line.object, LK_FOREVER, waiter->lenient);
    else
        lk_observe(lk_current(), LK_EVENT_LOCKED, waiter->line.object);
}
