/* Cancellation tokens. A token does not know its children. Instead a sleeper queues on every
 * ancestor, so tokens need no destroying and cancelling one wakes only those whom it concerns. */
#include "latchkey/select.h"
#include "wait/deadline.h"
#include "wait/wake.h"

void lk_cancel_init(lk_cancel *token, const lk_cancel *parent)
{
    *token = (lk_cancel){.parent = parent};
}

void lk_timed_cancel_init(lk_timed_cancel *timed, const lk_cancel *parent, lk_time deadline)
{
    *timed = (lk_timed_cancel){{parent, LK_TOKEN_TIMED}, deadline};
}

void lk_cancel_request(lk_cancel *token)
{
    lk_observe_in_handler(LK_EVENT_SENDING, token);
    lk_store(&token->cancelled, LK_TOKEN_CANCELLED,
             LK_RELEASE); /* pairs with lk_cancel_requested() */
    lk_wake_all_from_anywhere(token, LK_QUEUE_CANCEL);
}

const lk_cancel *lk_cancel_bind(const lk_cancel *token)
{
    struct lk_task *task = lk_current();
    const lk_cancel *previous = task->cancel;
    task->cancel = token;
    task->watch_cancel = lk_cancel_watch;
    return previous;
}

/* Counts the tokens that concern a wait, and if there are `entries` queues one on each. It stops at
 * `most`, since a nursery's token can gain a parent. */
static size_t visit(const lk_cancel *token, const lk_case *cases, size_t count,
                    struct lk_parker *parker, struct lk_waiter *entries, size_t most)
{
    size_t total = 0;
    for (size_t next = 0;; next++) {
        for (; token && total < most; token = token->parent, total++) {
            if (!entries)
                continue;
            lk_time deadline = lk_token_deadline(token);
            if (deadline > 0 && deadline < lk_watch_limit(LK_FOREVER))
                lk_current()->cancelled_at = deadline;
            entries[total] = lk_waiter_for(token, LK_QUEUE_CANCEL, parker);
            struct lk_queue queue = lk_queue_lock_for(&entries[total]);
            lk_queue_push(&queue, &entries[total]);
            lk_queue_unlock(&queue);
        }
        if (next == count)
            return total;
        token = cases[next].kind == LK_CASE_CANCEL ? cases[next].token : NULL;
    }
}

void lk_cancel_watch(const lk_cancel *token, const lk_case *cases, size_t count,
                     struct lk_parker *parker, void (*body)(void *), void *arg)
{
    enum { MOST_ON_STACK = 32 };
    size_t total = visit(token, cases, count, parker, NULL, SIZE_MAX);
    size_t size = total * sizeof(struct lk_waiter);
    struct lk_waiter *mapped = LK_ON_OS && total > MOST_ON_STACK ? lk_port_map(size) : NULL;
    struct lk_waiter *entries = mapped ? mapped : __builtin_alloca(size + 1);
    struct lk_task *task = lk_current();
    total = visit(token, cases, count, parker, entries, total);

    body(arg);
    task->cancelled_at = 0;

    for (size_t i = 0; i < total; i++) {
        struct lk_queue queue = lk_queue_lock_for(&entries[i]);
        lk_queue_remove(&queue, &entries[i]);
        lk_queue_unlock(&queue);
    }
    if (mapped)
        lk_port_unmap(mapped, size);
}
