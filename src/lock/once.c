/* The word is 0, then the id of the thread that does the work, then LK_ONCE_DONE. */
#include "latchkey/once.h"
#include "base/report.h"
#include "wait/table.h"

/* Beside an id: there may be waiters. Set under the guard, and never missing. */
#define QUEUED 2U

/* Waits for the running call to end, if it has not. False at the deadline. */
static bool wait_for_end(lk_once *once, uint32_t word, lk_time deadline)
{
    struct lk_parker parker = {0};
    struct lk_waiter self = lk_waiter_for(once, LK_QUEUE_ONCE, &parker);
    struct lk_queue queue = lk_queue_lock_for(&self);
    bool running = lk_cas(&once->word, &word, word | QUEUED, LK_RELAXED);
    if (running)
        lk_queue_push(&queue, &self);
    lk_queue_unlock(&queue);
    if (!running || lk_park_in_crowd(&self, deadline, &queue))
        return true;
    lk_queue_remove(&queue, &self);
    lk_queue_unlock(&queue);
    return false;
}

int lk_once_begin(lk_once *once, lk_time deadline)
{
    struct lk_task *task = lk_current();
    for (;;) {
        /* Both pair with the swap in lk_once_end(). */
        uint32_t word = lk_load(&once->word, LK_ACQUIRE);
        bool done = word == LK_ONCE_DONE;
        bool vacant = !done && (!word || lk_port_left_behind(word >> LK_ID_SHIFT));
        if (done || (vacant && lk_cas(&once->word, &word, task->id, LK_ACQUIRE))) {
            lk_observe(task, LK_EVENT_RECEIVED, once);
            return done ? EALREADY : 0;
        }
        if ((word & LK_ID_MASK) == task->id) {
            lk_report_relock(once, "calls lk_once_call on", "is already running");
            return EDEADLK;
        }
        if (!vacant && !wait_for_end(once, word, deadline))
            return lk_limit_error(deadline);
    }
}

void lk_once_end(lk_once *once, bool done)
{
    lk_observe(lk_current(), LK_EVENT_SENDING, once);
    if (!(lk_swap(&once->word, done ? LK_ONCE_DONE : 0, LK_RELEASE) & QUEUED))
        return;
    struct lk_queue queue = lk_queue_lock((uintptr_t)once, LK_QUEUE_ONCE);
    struct lk_waiter *list = lk_queue_remove_all(&queue);
    lk_queue_unlock(&queue);
    lk_grant_all(list);
}

static int call(lk_once *once, void (*fn)(void *), void *arg, lk_time deadline)
{
    int result = lk_once_begin(once, deadline);
    if (result == 0) {
        fn(arg);
        lk_once_end(once, true);
    }
    return result == EALREADY ? 0 : result;
}

int lk_once_call_until(lk_once *once, void (*fn)(void *), void *arg, lk_time deadline)
{
    return call(once, fn, arg, lk_limit(deadline));
}

void lk_once_call_slow(lk_once *once, void (*fn)(void *), void *arg)
{
    call(once, fn, arg, LK_FOREVER);
}
