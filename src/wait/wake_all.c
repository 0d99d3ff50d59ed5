#include "wait/wake.h"

/* The last wake-up, which is usually the only one, is put off until the guard is released. */
static void unlock_waking_all(const struct lk_queue *queue)
{
    struct lk_wakeup last = {0};
    for (const struct lk_waiter *waiter = lk_queue_first(queue); waiter; waiter = waiter->next) {
        struct lk_wakeup wakeup = lk_notify_waiter(waiter);
        if (wakeup.word || wakeup.fiber) {
            lk_wake(last);
            last = wakeup;
        }
    }
    lk_queue_unlock_waking(queue, last);
}

void lk_wake_all_from_anywhere(const void *object, enum lk_queue_kind kind)
{
    const uintptr_t key = (uintptr_t)object;
    struct lk_queue queue;
    lk_pin();
    bool locked = lk_queue_trylock(key, kind, &queue);
    if (!locked) {
        /* Pairs with the swap in wake.c. */
        lk_fetch_or(&lk_bucket_for(key)->whole_kinds, 1U << kind, LK_RELEASE);
        locked = lk_queue_trylock(key, kind, &queue);
    }
    if (locked) {
        lk_hurry_begin();
        unlock_waking_all(&queue);
        lk_hurry_end();
    }
    lk_unpin();
}
