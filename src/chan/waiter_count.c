#include "chan/rendezvous.h"
#include "latchkey/debug.h"

size_t lk_waiter_count(const void *object)
{
    if (lk_is_rendezvous(object))
        return lk_rendezvous_waiter_count(object);
    size_t count = 0;
    for (enum lk_queue_kind kind = 0; kind < LK_QUEUE_STALL; kind++) {
        struct lk_queue queue = lk_queue_lock((uintptr_t)object, kind);
        count += lk_queue_length(&queue);
        lk_queue_unlock(&queue);
    }
    return count;
}
