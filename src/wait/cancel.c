/* Cancellation tokens. A token does not know its children. Instead a sleeper queues on every
 * ancestor, so tokens need no destroying and cancelling one wakes only those whom it concerns. It
 * may manage to alert only the first of them, so each passes that on as it leaves. */
#include "wait/deadline.h"
#include "wait/table.h"

void lk_cancel_init(lk_cancel *token, const lk_cancel *parent)
{
    *token = (lk_cancel){.parent = parent};
}

void lk_cancel_request(lk_cancel *token)
{
    lk_observe_in_handler(LK_EVENT_SENDING, token);
    lk_store(&token->cancelled, true, LK_RELEASE); /* pairs with lk_cancel_requested() */
    lk_wake_all_from_anywhere(token, LK_QUEUE_CANCEL);
}

bool lk_cancel_requested(const lk_cancel *token)
{
    while (token && !lk_load(&token->cancelled, LK_ACQUIRE))
        token = token->parent;
    if (token)
        lk_observe_in_handler(LK_EVENT_RECEIVED, token);
    return token != NULL;
}

const lk_cancel *lk_cancel_bind(const lk_cancel *token)
{
    struct lk_task *task = lk_current();
    const lk_cancel *previous = task->cancel;
    task->cancel = token;
    return previous;
}

/* NOLINTNEXTLINE(misc-no-recursion): the stack holds one queue entry for each ancestor */
void lk_cancel_watch(const lk_cancel *token, struct lk_parker *parker, void (*body)(void *),
                     void *arg)
{
    if (!token) {
        body(arg);
        return;
    }
    struct lk_waiter self = lk_waiter_for(token, LK_QUEUE_CANCEL, parker);
    struct lk_queue queue = lk_queue_lock_for(&self);
    lk_queue_push(&queue, &self);
    lk_queue_unlock(&queue);

    lk_cancel_watch(token->parent, parker, body, arg);

    queue = lk_queue_lock_for(&self);
    lk_queue_remove(&queue, &self);
    /* Relaxed: a request that has alerted us came through the guard. */
    lk_queue_unlock_waking_first(&queue, lk_load(&token->cancelled, LK_RELAXED));
}
