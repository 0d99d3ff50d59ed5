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
    struct lk_bucket *bucket;
    lk_time now;
    bool may_watch;    /* may appoint a watcher */
    bool has_sleepers; /* that were left alone */
};

/* Returns whether it was asleep. It cannot leave while we hold the guard. */
static bool add(struct batch *batch, struct lk_line_waiter *waiter, uint32_t event)
{
    struct lk_wakeup wakeup = lk_notify(waiter->entry.parker, event);
    bool sleeps = wakeup.word || wakeup.fiber;
    if (sleeps)
        waiter->active_at = batch->now;
    else if (!waiter->relay.pass_on)
        return false;
    batch->items[batch->count].wakeup = wakeup;
    batch->items[batch->count++].relay = waiter->relay;
    waiter->relay.pass_on = NULL;
    return sleeps;
}

/* The last in line can keep the job for longest, but one near it that is prompt is better. */
static void watch_behind(struct batch *batch, struct lk_waiter *first,
                         const struct lk_line_waiter *awake)
{
    enum { MOST_CANDIDATES = 4 };
    struct lk_bucket *bucket = batch->bucket;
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

static void choose(struct batch *batch, struct lk_waiter *first, unsigned wanted)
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
        if (batch->bucket->watcher == waiter)
            batch->bucket->watcher = NULL;
        counted = waiter;
        is_sure = is_sure && sleeps && waiter->is_prompt;
        wanted -= !(next && ((waiter->shares && next->shares) || next->is_signalled));
        room--;
    }
    batch->has_sleepers |= next != NULL;
    if (!is_sure && batch->may_watch)
        watch_behind(batch, first, counted);
}

/* Needs no guard, so that whoever holds that learns of it too. */
static void note_absence(const struct batch *batch)
{
    lk_time *latest = &batch->bucket->absent_at;
    lk_time seen = lk_load(latest, LK_RELAXED);
    while (seen < batch->now && !lk_cas(latest, &seen, batch->now, LK_RELAXED)) {
    }
}

/* Empties the batch. Returns how many were not in the sleep that they had begun: a signal handler
 * has them, or they have lost their processor on the way. One with a relay should be asleep, so it
 * also counts if it has an earlier event that it has not come for. */
static unsigned deliver(struct batch *batch)
{
    unsigned absent = 0;
    for (size_t i = 0; i < batch->count; i++) {
        const struct lk_wakeup wakeup = batch->items[i].wakeup;
        const struct lk_relay *relay = &batch->items[i].relay;
        if ((lk_wake(wakeup) && (wakeup.word || !relay->pass_on)) || !LK_TIME_SHARED)
            continue;
        absent++;
        note_absence(batch);
        if (relay->pass_on)
            relay->pass_on(relay->source);
    }
    batch->count = 0;
    return absent;
}

static void start(struct batch *batch, struct lk_bucket *bucket, bool may_watch)
{
    batch->count = 0;
    batch->bucket = bucket;
    batch->now = LK_TIME_SHARED ? lk_port_now() : 0;
    batch->may_watch = may_watch;
    batch->has_sleepers = false;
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
        if (!absent || !batch->has_sleepers || !lk_queue_trylock(key, kind, queue))
            break;
        start(batch, queue->bucket, batch->may_watch);
        choose(batch, lk_queue_first(queue), absent);
    }
    lk_busy_end();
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
        lk_queue_unlock_waking(queue, lk_notify_waiter(first));
    } else if (!LK_TIME_SHARED) {
        unlock_waking_in_order(queue, wanted);
    } else {
        struct batch batch;
        start(&batch, queue->bucket, may_watch);
        choose(&batch, first, wanted);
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
    start(&batch, queue->bucket, true);
    batch.has_sleepers = true;
    watch_behind(&batch, lk_queue_first(queue), lk_line_waiter_of(awake));
    finish(&batch, queue);
}

void lk_queue_unlock_in_a_hurry(struct lk_queue *queue, unsigned wanted)
{
    lk_busy_begin();
    lk_hurry_begin();
    lk_queue_unlock_waking_some(queue, wanted);
    lk_hurry_end();
    lk_busy_end();
}

void lk_wake_first(const void *object, enum lk_queue_kind kind)
{
    struct lk_queue queue;
    if (!lk_queue_trylock((uintptr_t)object, kind, &queue)) /* its holder will do it */
        return;
    if (LK_TIME_SHARED && kind != LK_QUEUE_MUTEX)
        lk_queue_unlock_in_a_hurry(&queue, 1);
    else
        lk_queue_unlock_waking_some(&queue, 1);
}

/* Returns how many it found absent, of those that it had to wake under the guard to make room. */
/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the hash has bits */
static unsigned sweep(struct batch *batch, struct lk_waiter *first, uint32_t whole_kinds)
{
    unsigned absent = 0;
    for (; first; first = first->children[1]) {
        /* Only whoever removes the others may wake them. */
        struct lk_waiter *waiter = first->kind <= LK_QUEUE_LAST_WAKEABLE ? first : NULL;
        bool all = whole_kinds >> first->kind & 1;
        for (; waiter; waiter = all ? waiter->next : NULL) {
            if (batch->count >= MOST_WOKEN)
                absent += deliver(batch);
            if (!all && waiter->kind <= LK_QUEUE_LAST_LINE) {
                choose(batch, waiter, 1);
            } else {
                batch->items[batch->count].wakeup = lk_notify_waiter(waiter);
                batch->items[batch->count++].relay.pass_on = NULL;
            }
        }
        absent += sweep(batch, first->children[0], whole_kinds);
    }
    return absent;
}

/* A deferred wake does not say which queue it is for, so this wakes all that it might be, and again
 * if one was absent. */
void lk_bucket_run_deferred(struct lk_bucket *bucket)
{
    for (bool again = true; again && lk_port_guard_lock_or_defer(&bucket->guard);) {
        struct batch batch;
        uint32_t whole_kinds = lk_load(&bucket->whole_kinds, LK_RELAXED);
        if (whole_kinds)
            whole_kinds = lk_swap(&bucket->whole_kinds, 0, LK_ACQUIRE);
        start(&batch, bucket, true);
        lk_hurry_begin(); /* a relay must not wait for a guard under this one */
        unsigned absent = sweep(&batch, bucket->root, whole_kinds);
        lk_hurry_end();
        again = lk_port_guard_unlock(&bucket->guard);
        absent += deliver(&batch);
        again |= absent && batch.has_sleepers;
    }
}
