/* The waker's half of line.h. That no wake-up is lost rests only on notifying the first waiter. The
 * rest keeps a waiter that is delayed from holding up those behind it. */
#include "wait/line.h"

/* Those that are woken wake the rest. */
enum { MOST_WOKEN = 6, MOST_COUNTED = 32 };

/* System calls to make once the guard is released. */
struct batch {
    size_t count;
    struct {
        struct lk_wakeup wakeup;
        struct lk_relay relay;
    } items[MOST_WOKEN + 1]; /* and a watcher */
    lk_time now;
    bool may_watch;    /* may appoint a watcher */
    bool has_sleepers; /* that were left alone */
};

static struct lk_wakeup notify(const struct lk_waiter *waiter)
{
    return lk_notify(waiter->parker, waiter->kind == LK_QUEUE_CANCEL ? LK_ALERTED : LK_WOKEN);
}

/* Returns whether it was asleep. It cannot leave while we hold the guard. */
static bool add(struct batch *batch, struct lk_line_waiter *waiter, uint32_t event)
{
    struct lk_wakeup wakeup = lk_notify(waiter->entry.parker, event);
    if (!wakeup.word && !wakeup.fiber)
        return false;
    waiter->active_at = batch->now;
    batch->items[batch->count].wakeup = wakeup;
    batch->items[batch->count++].relay = waiter->relay;
    waiter->relay.pass_on = NULL;
    return true;
}

/* The last in line can keep the job for longest, but one near it that is prompt is better. */
static void watch_behind(struct batch *batch, struct lk_bucket *bucket, struct lk_waiter *first,
                         const struct lk_line_waiter *awake)
{
    enum { MOST_CANDIDATES = 4 };
    if (!LK_TIME_SHARED || !awake->entry.next || lk_line_is_watched(bucket, awake, batch->now))
        return;
    struct lk_line_waiter *last = lk_line_waiter_of(first->prev);
    while (last != awake && lk_line_is_late(last, false, batch->now))
        last = lk_line_waiter_of(last->entry.prev);
    struct lk_line_waiter *other = last;
    for (int left = MOST_CANDIDATES; left && other != awake && !other->is_prompt; left--)
        other = lk_line_waiter_of(other->entry.prev);
    if (other != awake && other->is_prompt && !lk_line_is_late(other, false, batch->now))
        last = other;
    if (last == awake || (last->is_fiber && awake->is_fiber))
        return;
    bucket->watcher = last;
    add(batch, last, LK_WATCH);
}

static void choose(struct batch *batch, struct lk_bucket *bucket, struct lk_waiter *first,
                   unsigned wanted)
{
    const struct lk_line_waiter *counted = NULL;
    bool is_sure = true;
    struct lk_line_waiter *next = lk_line_waiter_of(first);
    for (unsigned room = MOST_COUNTED; next && wanted && room && batch->count < MOST_WOKEN;) {
        struct lk_line_waiter *waiter = next;
        next = lk_line_waiter_of(waiter->entry.next);
        bool sleeps = add(batch, waiter, LK_WOKEN);
        if (next && !sleeps && lk_line_is_late(waiter, next->is_fiber, batch->now))
            continue;
        if (bucket->watcher == waiter)
            bucket->watcher = NULL;
        counted = waiter;
        is_sure = is_sure && sleeps && waiter->is_prompt;
        wanted -= !(next && ((waiter->shares && next->shares) || next->is_signalled));
        room--;
    }
    batch->has_sleepers = next != NULL;
    if (!is_sure && batch->may_watch)
        watch_behind(batch, bucket, first, counted);
}

/* Returns how many were not in the sleep that they had begun: a signal handler has them, or they
 * have lost their processor on the way. */
static unsigned deliver(const struct batch *batch)
{
    unsigned absent = 0;
    for (size_t i = 0; i < batch->count; i++) {
        if (lk_wake(batch->items[i].wakeup))
            continue;
        absent++;
        const struct lk_relay *relay = &batch->items[i].relay;
        if (LK_TIME_SHARED && relay->pass_on)
            relay->pass_on(relay->source);
    }
    return absent;
}

static void start(struct batch *batch, bool may_watch)
{
    batch->count = 0;
    batch->now = LK_TIME_SHARED ? lk_port_now() : 0;
    batch->may_watch = may_watch;
    batch->has_sleepers = true;
}

/* Needs no guard, so that whoever holds that learns of it too. */
static void note_absence(struct lk_bucket *bucket, lk_time woken_at)
{
    if (!lk_absence_covers(bucket, woken_at))
        lk_store(&bucket->absent_at, (uint32_t)woken_at, LK_RELAXED);
}

/* Unlocks and delivers. Others are woken in place of the absent, for as long as there are any. */
static void finish(struct batch *batch, struct lk_queue *queue)
{
    const struct lk_waiter *first = lk_queue_first(queue);
    const uintptr_t key = first->key;
    const enum lk_queue_kind kind = first->kind;
    lk_busy_begin(); /* a fiber that is preempted here would leave the sleepers to wait for it */
    for (;;) {
        lk_queue_unlock(queue);
        unsigned absent = deliver(batch);
        if (!LK_TIME_SHARED || !absent || !batch->has_sleepers)
            break;
        note_absence(queue->bucket, batch->now);
        if (!lk_queue_trylock(key, kind, queue))
            break;
        batch->count = 0;
        choose(batch, queue->bucket, lk_queue_first(queue), absent);
    }
    lk_busy_end();
}

/* Puts off the last wake-up, which is usually the only one, until the guard is released. False if
 * the one before it was for a sleeper that is absent. */
static bool wake_later(struct lk_wakeup *last, struct lk_wakeup wakeup)
{
    if (!wakeup.word && !wakeup.fiber)
        return true;
    struct lk_wakeup before = *last;
    *last = wakeup;
    return lk_wake(before);
}

/* For a line in which no waiter is ever late or absent. */
static void unlock_waking_in_order(struct lk_queue *queue, unsigned wanted)
{
    const struct lk_line_waiter *waiter = lk_line_waiter_of(lk_queue_first(queue));
    for (unsigned room = MOST_WOKEN; waiter && wanted && room; room--) {
        const struct lk_line_waiter *next = lk_line_waiter_of(waiter->entry.next);
        wanted -= !(next && ((waiter->shares && next->shares) || next->is_signalled));
        lk_wake(lk_notify(waiter->entry.parker, LK_WOKEN));
        waiter = next;
    }
    lk_queue_unlock(queue);
}

static void unlock_waking(struct lk_queue *queue, unsigned wanted, bool may_watch)
{
    struct lk_waiter *first = lk_queue_first(queue);
    if (!first || !wanted) {
        lk_queue_unlock(queue);
    } else if (first->kind > LK_QUEUE_LAST_LINE) {
        lk_queue_unlock_waking(queue, notify(first));
    } else if (!LK_TIME_SHARED) {
        unlock_waking_in_order(queue, wanted);
    } else {
        struct batch batch;
        start(&batch, may_watch);
        choose(&batch, queue->bucket, first, wanted);
        finish(&batch, queue);
    }
}

void lk_queue_unlock_waking_some(struct lk_queue *queue, unsigned wanted)
{
    unlock_waking(queue, wanted, true);
}

void lk_queue_unlock_waking_unwatched(struct lk_queue *queue)
{
    unlock_waking(queue, 1, false);
}

void lk_queue_unlock_watched(struct lk_queue *queue, struct lk_waiter *awake)
{
    struct batch batch;
    start(&batch, true);
    watch_behind(&batch, queue->bucket, lk_queue_first(queue), lk_line_waiter_of(awake));
    finish(&batch, queue);
}

void lk_wake_first(const void *object, enum lk_queue_kind kind)
{
    struct lk_queue queue;
    if (lk_queue_trylock((uintptr_t)object, kind, &queue)) /* or else its holder will */
        lk_queue_unlock_waking_some(&queue, 1);
}

void lk_notify_all(const struct lk_waiter *waiter, struct lk_wakeup *last)
{
    for (; waiter; waiter = waiter->next)
        wake_later(last, notify(waiter));
}

struct sweep {
    struct lk_wakeup last;
    bool all;
    bool has_missed;   /* a sleeper */
    bool has_sleepers; /* that were left alone in a line */
};

static void sweep_up(struct sweep *sweep, struct lk_wakeup wakeup)
{
    sweep->has_missed |= !wake_later(&sweep->last, wakeup);
}

__attribute__((noinline)) static void sweep_line(struct sweep *sweep, struct lk_bucket *bucket,
                                                 struct lk_waiter *first)
{
    struct batch batch;
    start(&batch, true);
    choose(&batch, bucket, first, 1);
    sweep->has_sleepers |= batch.has_sleepers;
    for (size_t i = 0; i < batch.count; i++)
        sweep_up(sweep, batch.items[i].wakeup);
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the hash has bits */
static void sweep_subtree(struct sweep *sweep, struct lk_bucket *bucket, struct lk_waiter *first)
{
    for (; first; first = first->children[1]) {
        if (first->kind > LK_QUEUE_LAST_WAKEABLE) {
            /* Only whoever removes these may wake them. */
        } else if (sweep->all) {
            lk_notify_all(first, &sweep->last);
        } else if (first->kind > LK_QUEUE_LAST_LINE) {
            sweep_up(sweep, notify(first));
        } else {
            sweep_line(sweep, bucket, first);
        }
        sweep_subtree(sweep, bucket, first->children[0]);
    }
}

/* A deferred wake does not say which queue it is for, so this wakes all that it might be, and
 * again if one was absent. */
void lk_bucket_run_deferred(struct lk_bucket *bucket)
{
    for (bool again = true; again && lk_port_guard_lock_or_defer(&bucket->guard);) {
        struct sweep sweep = {.all = lk_load(&bucket->wakes_all, LK_RELAXED) &&
                                     lk_swap(&bucket->wakes_all, false, LK_ACQUIRE)};
        sweep_subtree(&sweep, bucket, bucket->root);
        again = lk_port_guard_unlock(&bucket->guard);
        bool has_missed = !lk_wake(sweep.last) || sweep.has_missed;
        if (LK_TIME_SHARED && has_missed && sweep.has_sleepers) {
            note_absence(bucket, lk_port_now());
            again = true;
        }
    }
}
