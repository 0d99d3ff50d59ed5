/* A waiter counts itself into its bucket and then reads the word; a waker has changed the word and
 * then reads the count. Each uses a read-modify-write on the count, so one of them sees the other.
 */
#include "wait/address.h"
#include "wait/spinwait.h"
#include "wait/table.h"

static uint32_t *sleepers_near(const uint32_t *word)
{
    return &lk_bucket_for((uintptr_t)word)->address_waiters;
}

static bool changes_soon(const uint32_t *word, uint32_t value, lk_time deadline)
{
    struct lk_spinwait wait;
    bool changed = false;
    lk_spinwait_start(&wait, &lk_signal_plan, NULL, deadline);
    while (!changed && lk_spinwait_pause(&wait))
        changed = lk_load(word, LK_ACQUIRE) != value;
    return lk_spinwait_end(&wait, changed);
}

bool lk_sleep_on_address(const uint32_t *word, uint32_t value, lk_time deadline)
{
    if (lk_load(word, LK_ACQUIRE) != value || changes_soon(word, value, deadline))
        return true;
    struct lk_parker parker = {0};
    struct lk_waiter self = lk_waiter_for(word, LK_QUEUE_ADDRESS, &parker);
    lk_fetch_add(sleepers_near(word), 1, LK_ACQUIRE);
    struct lk_queue queue = lk_queue_lock_for(&self);
    bool sleeps = lk_load(word, LK_ACQUIRE) == value;
    if (sleeps)
        lk_queue_push(&queue, &self);
    lk_queue_unlock(&queue);
    bool woken = !sleeps || lk_park_in_queue(&self, deadline, &queue);
    if (!woken) {
        lk_queue_remove(&queue, &self);
        lk_queue_unlock(&queue);
    }
    lk_fetch_sub(sleepers_near(word), 1, LK_RELAXED);
    return woken || lk_load(word, LK_ACQUIRE) != value;
}

static bool may_have_sleepers(const uint32_t *word)
{
    return lk_fetch_add(sleepers_near(word), 0, LK_RELEASE);
}

void lk_wake_address(const uint32_t *word)
{
    if (!may_have_sleepers(word))
        return;
    struct lk_queue queue = lk_queue_lock((uintptr_t)word, LK_QUEUE_ADDRESS);
    struct lk_waiter *list = lk_queue_remove_all(&queue);
    lk_queue_unlock(&queue);
    lk_grant_all(list);
}

void lk_address_wake_all(const uint32_t *word)
{
    lk_observe_in_handler(LK_EVENT_SENDING, word);
    lk_wake_address(word);
}

/* A waiter that is not in its sleep may be stopped, so then the next is woken as well. */
void lk_address_wake_one(const uint32_t *word)
{
    lk_observe_in_handler(LK_EVENT_SENDING, word);
    for (bool done = !may_have_sleepers(word); !done;) {
        struct lk_queue queue = lk_queue_lock((uintptr_t)word, LK_QUEUE_ADDRESS);
        struct lk_waiter *first = lk_queue_first(&queue);
        if (first)
            lk_queue_remove(&queue, first);
        done = !lk_queue_first(&queue);
        lk_busy_begin();
        lk_queue_unlock(&queue);
        if (first) {
            struct lk_wakeup wakeup = lk_notify(first->parker, LK_GRANTED);
            done = (lk_wake(wakeup) && (wakeup.word || wakeup.fiber)) || done;
        }
        lk_busy_end();
    }
}

static int wait_and_tell(const uint32_t *word, uint32_t value, lk_time deadline)
{
    if (!lk_sleep_on_address(word, value, deadline))
        return lk_limit_error(deadline);
    lk_observe(lk_current(), LK_EVENT_RECEIVED, word);
    return 0;
}

void lk_address_wait(const uint32_t *word, uint32_t value)
{
    wait_and_tell(word, value, LK_FOREVER);
}

int lk_address_wait_until(const uint32_t *word, uint32_t value, lk_time deadline)
{
    return wait_and_tell(word, value, lk_limit(deadline));
}
