#include "wait/wake.h"

void lk_wake_all_from_anywhere(const void *object, enum lk_queue_kind kind)
{
    const uintptr_t key = (uintptr_t)object;
    struct lk_queue queue;
    lk_pin();
    bool locked = lk_queue_trylock(key, kind, &queue);
    if (!locked) {
        lk_store(&lk_bucket_for(key)->wakes_all, true,
                 LK_RELEASE); /* pairs with the swap in wake.c */
        locked = lk_queue_trylock(key, kind, &queue);
    }
    if (locked) {
        struct lk_wakeup last = {0};
        lk_notify_all(lk_queue_first(&queue), &last);
        lk_queue_unlock_waking(&queue, last);
    }
    lk_unpin();
}
