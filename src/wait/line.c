#include "wait/line.h"
#include "base/report.h"
#include "wait/donation.h"

/* Each turn that a task misses in a row doubles its patience, so many times. */
enum { MOST_MISSED_TURNS = 6 };

/* While a leader keeps showing itself, its watcher's gaps double so many times. */
enum { MOST_WATCH_DOUBLINGS = 2 };

/* A reader further back than this leaves the leading to those in front. */
enum { MOST_READERS_AHEAD = 16 };

/* Nothing announces that a thread has ended, so a waiter looks, at gaps that double from this. */
enum { FIRST_OWNER_CHECK_NS = 1000000000 };

void lk_line_waiter_init(struct lk_line_waiter *waiter, void *object, enum lk_queue_kind kind)
{
    /* Field by field, since clearing the whole is a call. */
    waiter->entry.key = (uintptr_t)object;
    waiter->entry.kind = kind;
    waiter->entry.priority = lk_load(&lk_current()->priority, LK_RELAXED);
    waiter->entry.parker = &waiter->parker;
    waiter->entry.serial = 0;
    waiter->parker = (struct lk_parker){.entries = {&waiter->entry}};
    waiter->object = object;
    waiter->is_fiber = lk_this_thread()->fiber != NULL;

    waiter->shares = waiter->is_signalled = waiter->has_competed = waiter->has_reserved = false;
    waiter->watches = 0;
    waiter->due = 0;
    if (!LK_TIME_SHARED)
        return;
    waiter->is_prompt = !waiter->is_fiber && lk_task_is_prompt(lk_current());
    waiter->leads = false;
    waiter->active_at = 0;
    waiter->relay.pass_on = NULL;
}

bool lk_line_is_missing(const struct lk_line_waiter *waiter, lk_time now)
{
    return !lk_line_is_asleep(waiter) &&
           (now - waiter->active_at >= LK_GRACE_NS ||
            waiter->active_at <= lk_load(&lk_bucket_for(waiter->entry.key)->absent_at, LK_RELAXED));
}

bool lk_line_is_watched(const struct lk_bucket *bucket, const struct lk_line_waiter *waiter,
                        lk_time now)
{
    const struct lk_line_waiter *watcher = bucket->watcher;
    return watcher && watcher != waiter && watcher->entry.serial == waiter->entry.serial &&
           !lk_line_is_late(watcher, false, now);
}

bool lk_reservation_has_lapsed(const void *object, enum lk_queue_kind kind)
{
    struct lk_queue queue;
    if (!lk_queue_trylock((uintptr_t)object, kind, &queue))
        return false;
    const struct lk_line_waiter *first = lk_line_waiter_of(lk_queue_first(&queue));
    bool defers = first && lk_this_thread()->fiber &&
                  first->entry.priority >= lk_load(&lk_current()->priority, LK_RELAXED);
    bool lapsed = !first || lk_line_is_late(first, defers, lk_port_now());
    if (LK_TIME_SHARED)
        lk_queue_unlock_in_a_hurry(&queue, 0); /* as a try call must */
    else
        lk_queue_unlock(&queue);
    return lapsed;
}

/* The waiter shows itself, under the guard. Returns whether it was the watcher. */
static bool check_in(struct lk_line_waiter *waiter, struct lk_bucket *bucket, lk_time now)
{
    if (!LK_TIME_SHARED)
        return false;
    if (lk_load(&waiter->has_reserved, LK_RELAXED)) {
        lk_store(&waiter->has_reserved, false, LK_RELAXED);
        uint8_t *missed = &lk_current()->missed_turns;
        if (waiter->is_fiber || now - waiter->active_at < LK_GRACE_NS)
            *missed = 0;
        else if (*missed < MOST_MISSED_TURNS)
            ++*missed;
        if (*missed)
            waiter->due = now + ((lk_time)LK_PATIENCE_NS << *missed);
    }
    waiter->is_signalled = false;
    waiter->active_at = now;
    waiter->relay.pass_on = NULL;
    bool watched = bucket->watcher == waiter;
    if (watched)
        bucket->watcher = NULL;
    return watched;
}

/* The first that is not late, if `self` does not come before it. */
static struct lk_line_waiter *front_of(struct lk_waiter *entry, const struct lk_line_waiter *self,
                                       lk_time now)
{
    while (entry && entry != &self->entry &&
           lk_line_is_late(lk_line_waiter_of(entry), self->is_fiber, now))
        entry = entry->next;
    return lk_line_waiter_of(entry);
}

static lk_time earlier(lk_time a, lk_time b)
{
    return a < b ? a : b;
}

/* Returns when a waiter behind `front` must look again. Each look costs a running thread its
 * processor for a moment, so the gaps grow while the front keeps showing itself. Then the watcher
 * also stays through the front's short sleeps, since waking a new one costs more. One that has
 * been woken out of turn relies on no watcher, which may be as absent as those it was woken for. */
static lk_time watch(struct lk_line_waiter *waiter, struct lk_bucket *bucket,
                     const struct lk_line_waiter *front, bool sleeps, bool was_watcher, lk_time now)
{
    bool is_reserved = !sleeps && lk_load(&front->has_reserved, LK_RELAXED);
    lk_time lapse = sleeps ? LK_FOREVER : front->active_at + LK_GRACE_NS;
    if (sleeps ? !was_watcher || now - front->active_at >= LK_PATIENCE_NS
               : lk_line_is_watched(bucket, front, now))
        return is_reserved || waiter->has_competed ? lapse : LK_FOREVER;
    bucket->watcher = waiter;
    lk_time gap = (lk_time)LK_GRACE_NS << waiter->watches;
    if (!waiter->watches || is_reserved)
        gap = earlier(gap, lapse - now);
    if (waiter->watches < MOST_WATCH_DOUBLINGS)
        waiter->watches++;
    return now + gap;
}

/* Whether a sleeper may be counting on one of the late waiters in front of it. It is not if it has
 * taken the lead since they all became late, for then every waker passes them over. */
static bool may_count_on_the_late(const struct lk_line_waiter *sleeper, struct lk_waiter *first)
{
    for (struct lk_waiter *entry = first; entry != &sleeper->entry; entry = entry->next) {
        const struct lk_line_waiter *late = lk_line_waiter_of(entry);
        if (!sleeper->leads || late->is_fiber || sleeper->active_at - late->active_at < LK_GRACE_NS)
            return true;
    }
    return false;
}

/* Unlocks the queue. A leader that `has_lost` a race for the object may now spin for a while. */
static bool look(struct lk_line_waiter *waiter, struct lk_queue *queue, lk_time now, bool has_lost,
                 lk_time *wake_by)
{
    bool watched = check_in(waiter, queue->bucket, now);
    struct lk_waiter *first = lk_queue_first(queue);
    struct lk_line_waiter *front = front_of(first, waiter, now);
    const struct lk_line_waiter *ahead = front;
    for (int left = MOST_READERS_AHEAD; left && ahead != waiter && waiter->shares && ahead->shares;
         left--)
        ahead = front_of(ahead->entry.next, waiter, now);
    waiter->leads = ahead == waiter;
    if (waiter->leads) {
        waiter->has_competed = true;
        if (LK_TIME_SHARED && has_lost && waiter->entry.next)
            lk_queue_unlock_watched(queue, &waiter->entry);
        else
            lk_queue_unlock(queue);
        return true;
    }

    bool sleeps = !LK_TIME_SHARED || lk_line_is_asleep(front);
    if (LK_TIME_SHARED && !(front->is_fiber && waiter->is_fiber))
        *wake_by = earlier(*wake_by, watch(waiter, queue->bucket, front, sleeps, watched, now));
    if (LK_TIME_SHARED && sleeps && may_count_on_the_late(front, first))
        lk_queue_unlock_waking_unwatched(queue);
    else
        lk_queue_unlock(queue);
    return false;
}

bool lk_line_join(struct lk_line_waiter *waiter, lk_time *wake_by)
{
    lk_time now = lk_port_now();
    waiter->due =
        now + ((lk_time)LK_PATIENCE_NS << (LK_TIME_SHARED ? lk_current()->missed_turns : 0));
    struct lk_queue queue = lk_queue_lock_for(&waiter->entry);
    lk_queue_push(&queue, &waiter->entry);
    return look(waiter, &queue, now, false, wake_by);
}

static bool look_again(struct lk_line_waiter *waiter, bool has_lost, lk_time *wake_by)
{
    struct lk_queue queue = lk_queue_lock_for(&waiter->entry);
    if (lk_queue_holds(&queue, &waiter->entry))
        return look(waiter, &queue, LK_TIME_SHARED ? lk_port_now() : 0, has_lost, wake_by);
    lk_queue_unlock(&queue); /* it has a grant, or is still to be requeued */
    return false;
}

bool lk_line_look(struct lk_line_waiter *waiter, lk_time *wake_by)
{
    return look_again(waiter, false, wake_by);
}

bool lk_line_leave(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, bool taken)
{
    unsigned wanted = 0;
    struct lk_queue queue = lk_queue_lock_for(&waiter->entry);
    if (lk_queue_holds(&queue, &waiter->entry)) {
        lk_time now = LK_TIME_SHARED ? lk_port_now() : 0;
        bool watched = check_in(waiter, queue.bucket, now);
        bool led = waiter->has_competed || taken ||
                   front_of(lk_queue_first(&queue), waiter, now) == waiter;
        lk_queue_remove(&queue, &waiter->entry);
        struct lk_waiter *first = lk_queue_first(&queue);
        if (led) {
            struct lk_line_waiter *front = front_of(first, waiter, now);
            wanted = rules->pass_on(waiter, front ? front : lk_line_waiter_of(first), taken);
        }
        if (watched && !wanted && !taken) /* that finds another watcher */
            wanted = 1;
    } else {
        taken = true;
    }
    lk_queue_unlock_waking_some(&queue, wanted);
    return taken;
}

/* For a leader. True once it has the object, and false once that is marked or the deadline has
 * passed. */
static bool compete(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, bool spins,
                    struct lk_plain_mark *state, lk_time deadline)
{
    /* On one processor its last attempt was a moment ago. */
    if (!(LK_ALONE && rules->fails_cleanly) && rules->take(waiter, true))
        return true;
    if (!LK_ALONE && spins) {
        struct lk_spinwait spin;
        bool taken = false;
        lk_spinwait_start(&spin, rules->plan(waiter), NULL, deadline);
        while (!taken && lk_spinwait_pause(&spin))
            taken = rules->take(waiter, true);
        if (lk_spinwait_end(&spin, taken))
            return true;
    }
    while (!lk_limit_reached(deadline) && !rules->mark(waiter, state)) {
        if (rules->take(waiter, true))
            return true;
    }
    return false;
}

struct owner_check {
    lk_time at;
    int64_t gap;
};

/* Returns when to call this again. */
static lk_time check_owner(struct owner_check *check, const struct lk_line_waiter *waiter,
                           const struct lk_line_rules *rules)
{
    lk_time now = lk_port_now();
    if (now < check->at)
        return check->at;
    /* One that has ended releases nothing, so the second look shows that it never did. */
    uint32_t owner = check->gap ? rules->owner(waiter) : 0;
    if (owner && lk_task_has_ended(owner) && rules->owner(waiter) == owner) {
        lk_report_ended_owner(waiter->object, owner);
        return check->at = LK_FOREVER;
    }
    check->gap = check->gap ? 2 * check->gap : FIRST_OWNER_CHECK_NS;
    return check->at = now + check->gap;
}

/* Starts with the events that ended a sleep or, if there are none, with the outcome of a look. */
static bool wait_for_turn(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                          uint32_t events, bool leads, lk_time wake_by, lk_time deadline)
{
    if (LK_ON_OS)
        waiter->parker.is_endless = deadline == LK_FOREVER;
    struct owner_check check = {0};
    struct lk_plain_mark mark = {0};
    for (bool has_slept = events;; has_slept = true) {
        if (events & LK_GRANTED)
            return true;
        bool woken = events & LK_WOKEN;
        if (woken && rules->take(waiter, false))
            return lk_line_leave(waiter, rules, true);
        if (has_slept) {
            waiter->has_competed |= woken;
            wake_by = LK_FOREVER;
            leads = look_again(waiter, woken, &wake_by);
        }
        mark.look_by = LK_FOREVER;
        if (woken)
            mark.is_made = false;
        if (leads && compete(waiter, rules, woken, &mark, deadline))
            return lk_line_leave(waiter, rules, true);
        if (lk_limit_reached(deadline)) /* any attempt so far may have been long before that */
            return lk_line_leave(waiter, rules, rules->take(waiter, leads));

        wake_by = LK_ON_OS && mark.look_by < wake_by ? mark.look_by : wake_by;
        if (rules->before_sleep)
            rules->before_sleep(waiter, deadline);
        if (LK_ON_OS && rules->owner && deadline == LK_FOREVER) {
            lk_time check_at = check_owner(&check, waiter, rules);
            wake_by = check_at < wake_by ? check_at : wake_by;
        }
        if (LK_ALONE)
            waiter->is_new = false;
        events = lk_park_by(&waiter->parker, wake_by, deadline);
    }
}

int lk_line_wait(struct lk_line_waiter *waiter, const struct lk_line_rules *rules, lk_time deadline)
{
    lk_time wake_by = LK_FOREVER;
    lk_priority_follow(&waiter->parker);
    if (LK_ALONE)
        waiter->is_new = true;
    bool leads = lk_line_join(waiter, &wake_by);
    bool taken = wait_for_turn(waiter, rules, 0, leads, wake_by, deadline);
    lk_priority_follow(NULL);
    return taken ? 0 : lk_limit_error(deadline);
}

void lk_line_resume(struct lk_line_waiter *waiter, const struct lk_line_rules *rules,
                    uint32_t events)
{
    wait_for_turn(waiter, rules, events, false, LK_FOREVER, LK_FOREVER);
}
