/* The condition variable. A broadcast, or a signal under the mutex, moves waiters to the mutex's
 * line while they sleep, and that wakes one at a time.
 *
 * The word says whether anyone is queued, and is written under the guard. It may outlast the
 * waiters. A waiter sets it before releasing the mutex, so whoever has changed the condition under
 * that mutex sees it. A waiter that has been signalled never touches the condition variable again.
 */
#include "latchkey/cond.h"
#include "lock/mutex.h"

struct cond_waiter {
    struct lk_waiter entry;
    struct lk_mutex_waiter waiter;
};

static bool has_waiters(const lk_cond *cond)
{
    return lk_load(&cond->word, LK_ACQUIRE);
}

static void unlock_queue(lk_cond *cond, const struct lk_queue *queue)
{
    /* Pairs with has_waiters(): whoever finds that the last waiter has timed out may free it. */
    lk_store(&cond->word, lk_queue_first(queue) != NULL, LK_RELEASE);
    lk_queue_unlock(queue);
}

static void join(struct cond_waiter *self, lk_cond *cond, lk_mutex *mutex)
{
    self->entry = lk_waiter_for(cond, LK_QUEUE_COND, &self->waiter.line.parker);
    lk_mutex_waiter_init(&self->waiter, mutex, lk_current());
    self->waiter.line.parker.entries[1] = &self->entry;
    lk_priority_follow(&self->waiter.line.parker);
    struct lk_queue queue = lk_queue_lock_for(&self->entry);
    lk_queue_push(&queue, &self->entry);
    unlock_queue(cond, &queue);
}

/* Takes the mutex back, given the events of the park. Returns whether it took a signal. */
static bool leave(struct cond_waiter *self, lk_cond *cond, uint32_t events)
{
    bool signalled = events != 0;
    if (!signalled) { /* the guard decides the race with a signal */
        struct lk_queue queue = lk_queue_lock_for(&self->entry);
        signalled = !lk_queue_holds(&queue, &self->entry);
        if (signalled) {
            lk_queue_unlock(&queue);
        } else {
            lk_queue_remove(&queue, &self->entry);
            unlock_queue(cond, &queue);
            lk_mutex_requeue(&self->waiter, lk_current(), false);
        }
    }
    lk_mutex_reacquire(&self->waiter, events);
    return signalled;
}

static int wait_for_signal(lk_cond *cond, lk_mutex *mutex, lk_time deadline) LK_NO_ANALYSIS
{
    if (!lk_mutex_check_held(mutex, lk_current(), "waits on a condition variable with"))
        return EPERM;
    struct cond_waiter self;
    join(&self, cond, mutex);
    lk_mutex_unlock(mutex);
    lk_mutex_expect_requeue(&self.waiter, deadline);
    uint32_t events = lk_park(&self.waiter.line.parker, deadline);
    return leave(&self, cond, events) ? 0 : lk_limit_error(deadline);
}

int lk_cond_wait_until(lk_cond *cond, lk_mutex *mutex, lk_time deadline)
{
    return wait_for_signal(cond, mutex, lk_limit(deadline));
}

void lk_cond_wait(lk_cond *cond, lk_mutex *mutex)
{
    wait_for_signal(cond, mutex, LK_FOREVER);
}

static struct lk_mutex_waiter *waiter_of(struct lk_waiter *entry)
{
    return &((struct cond_waiter *)entry)->waiter;
}

static struct lk_waiter *remove_first(struct lk_queue *queue)
{
    struct lk_waiter *first = lk_queue_first(queue);
    if (first)
        lk_queue_remove(queue, first);
    return first;
}

/* A signal whose waiter turns out to be absent goes to the next as well. The condition variable may
 * be gone by then, so its word is left as it is. */
static void signal_next(const void *address)
{
    struct lk_queue queue;
    bool delivered = !LK_TIME_SHARED;
    while (!delivered && lk_relay_lock(address, LK_QUEUE_COND, &queue)) {
        struct lk_waiter *first = remove_first(&queue);
        lk_queue_unlock(&queue);
        delivered = !first || lk_mutex_wake_loose(waiter_of(first));
    }
}

void lk_cond_signal(lk_cond *cond)
{
    if (!has_waiters(cond))
        return;
    struct lk_queue queue = lk_queue_lock((uintptr_t)cond, LK_QUEUE_COND);
    struct lk_waiter *first = remove_first(&queue);
    lk_busy_begin();
    unlock_queue(cond, &queue);
    if (first && !lk_mutex_requeue_or_wake(waiter_of(first), lk_current(),
                                           (struct lk_relay){signal_next, cond}))
        signal_next(cond);
    lk_busy_end();
}

void lk_cond_broadcast(lk_cond *cond)
{
    if (!has_waiters(cond))
        return;
    struct lk_queue queue = lk_queue_lock((uintptr_t)cond, LK_QUEUE_COND);
    struct lk_waiter *list = lk_queue_remove_all(&queue);
    lk_busy_begin(); /* the first to be woken must not hold up the rest */
    unlock_queue(cond, &queue);
    while (list) {
        struct lk_waiter *entry = list;
        list = list->next;
        bool more = list && waiter_of(list)->line.object == waiter_of(entry)->line.object;
        lk_mutex_requeue(waiter_of(entry), lk_current(), more);
    }
    lk_busy_end();
}
