/* The wait table: queues keyed by address, in order of priority and then of arrival.
 *
 * A key hashes to a bucket, whose guard covers all its queues. The table owns no memory: a queue
 * is a list of records on its waiters' stacks, and the first of them also stands for the queue in
 * the bucket's tree. Keys are never dereferenced, so a release may look for waiters after the
 * object has been freed. It may then find those of a new object, and must do them no harm. */
#ifndef LK_WAIT_TABLE_H
#define LK_WAIT_TABLE_H

#include "wait/parker.h"

/* Queues of different kinds at one address are apart, so each knows the type of its records. */
enum lk_queue_kind {
    /* A waiter of these may be woken at any time, and checks for itself. The first few are lines;
     * see line.h. */
    LK_QUEUE_MUTEX,
    LK_QUEUE_RWLOCK,
    LK_QUEUE_UPLOCK,
    LK_QUEUE_SEM,
    LK_QUEUE_SEND,
    LK_QUEUE_RECV,
    LK_QUEUE_LAST_LINE = LK_QUEUE_RECV,
    LK_QUEUE_SEND_OFFER,
    LK_QUEUE_RECV_OFFER,
    LK_QUEUE_CANCEL, /* is alerted instead */
    LK_QUEUE_LAST_WAKEABLE = LK_QUEUE_CANCEL,

    LK_QUEUE_AWAIT,
    LK_QUEUE_RW_AWAIT,
    LK_QUEUE_COND,
    LK_QUEUE_ONCE,
    LK_QUEUE_BARRIER,
    LK_QUEUE_JOIN,
    LK_QUEUE_GROUP,
    LK_QUEUE_ADDRESS,
    LK_QUEUE_DESCRIPTOR, /* keyed by its number */
    LK_QUEUE_STALL       /* keyed by thread id; see deadlock.h. Must be last. */
};

/* A waiter's record lives until its call returns. The call cannot return while the record is in a
 * queue without taking the guard, nor after someone else has removed it without that thread's
 * notification. So a record may be touched under the guard, or by its remover until it notifies. */
struct lk_waiter {
    /* Set before joining. */
    uintptr_t key;
    enum lk_queue_kind kind;
    int priority; /* and then under the guard */
    struct lk_parker *parker;

    /* Under the guard. */
    uint64_t serial;           /* of its queue; 0 once removed singly */
    struct lk_waiter *next;    /* NULL in the last */
    struct lk_waiter *prev;    /* the last, in the first */
    struct lk_waiter *run_end; /* at either end of a run of equal priority: the other end */
    struct lk_waiter *children[2];
};

struct lk_bucket {
    LK_APART(64) struct lk_guard guard;
    struct lk_waiter *root;
    uint64_t queues_made;
    uint32_t address_waiters; /* atomic; see address.c */

    LK_UNLESS_ALONE
    {
        uint32_t grants;                /* atomic: counts them; see grant.c */
        struct lk_line_waiter *watcher; /* of one of its lines, or NULL; see line.h */

        /* Atomic. */
        uint64_t last_wake;   /* of a thread whose parker hashes here; see spinwait.c */
        lk_time absent_at;    /* when the latest wake that missed its sleeper began */
        uint32_t spinners;    /* on objects that hash here */
        uint32_t whole_kinds; /* a bit for each kind of queue that a deferred wake is for all of */

        bool in_use; /* only of bucket 0: cleared if the table is wiped at a fork */
    };
};

struct lk_wait_table {
    _Alignas(LK_TABLE_ALIGN) struct lk_bucket buckets[1 << LK_TABLE_BITS];
};

LK_API extern struct lk_wait_table lk_wait_table;

/* Whether lk_port_generation() has counted every fork. It has not in a child whose handlers are
 * still to run, which shows by the table having been wiped, nor before they are installed. */
static inline bool lk_generation_is_current(void)
{
    return !LK_CAN_FORK || lk_wait_table.buckets[0].in_use;
}

/* A queue, perhaps empty, whose guard the caller holds. */
struct lk_queue {
    struct lk_bucket *bucket;
    struct lk_waiter *
        *link; /* where its first waiter is in the tree, or would be; NULL once gone */
};

static inline struct lk_waiter lk_waiter_for(const void *object, enum lk_queue_kind kind,
                                             struct lk_parker *parker)
{
    return (struct lk_waiter){.key = (uintptr_t)object,
                              .kind = kind,
                              .priority = lk_load(&lk_current()->priority, LK_RELAXED),
                              .parker = parker};
}

struct lk_bucket *lk_bucket_for(uintptr_t key);

struct lk_queue lk_queue_lock(uintptr_t key, enum lk_queue_kind kind);

/* Never waits. False if the guard is held, and then its holder will wake the first waiters. */
bool lk_queue_lock_or_defer(uintptr_t key, enum lk_queue_kind kind, struct lk_queue *queue);

/* The same, where a guard's holder may not be running. Elsewhere it is as quick to wait. */
LK_TINY bool lk_queue_trylock(uintptr_t key, enum lk_queue_kind kind, struct lk_queue *queue)
{
    if (LK_TIME_SHARED)
        return lk_queue_lock_or_defer(key, kind, queue);
    *queue = lk_queue_lock(key, kind);
    return true;
}

/* All the queues of one address have the same guard. This finds one, with that held. */
struct lk_queue lk_queue_find(uintptr_t key, enum lk_queue_kind kind);

LK_TINY struct lk_queue lk_queue_lock_for(const struct lk_waiter *waiter)
{
    return lk_queue_lock(waiter->key, waiter->kind);
}

/* In wake.c: does the wakes that have found the bucket's guard held. */
void lk_bucket_run_deferred(struct lk_bucket *bucket);

/* May switch fibers, as may everything below that unlocks. */
LK_INLINE_OR_ONCE void lk_queue_unlock(const struct lk_queue *queue);
LK_INLINE_OR_ONCE void lk_queue_unlock(const struct lk_queue *queue)
{
    if (LK_UNLIKELY(lk_port_guard_unlock(&queue->bucket->guard)))
        lk_bucket_run_deferred(queue->bucket);
    lk_busy_end();
}

/* A fiber is not preempted between the two, which would leave the sleeper to wait for it. */
static inline void lk_queue_unlock_waking(const struct lk_queue *queue, struct lk_wakeup wakeup)
{
    lk_busy_begin();
    lk_queue_unlock(queue);
    lk_wake(wakeup);
    lk_busy_end();
}

LK_TINY struct lk_waiter *lk_queue_first(const struct lk_queue *queue)
{
    return queue->link ? *queue->link : NULL;
}

size_t lk_queue_length(const struct lk_queue *queue);

/* Whether nobody has removed a waiter that joined this queue. */
LK_TINY bool lk_queue_holds(const struct lk_queue *queue, const struct lk_waiter *waiter)
{
    const struct lk_waiter *first = lk_queue_first(queue);
    return first && first->serial == waiter->serial;
}

/* Returns whether the waiter is the first. */
bool lk_queue_push(struct lk_queue *queue, struct lk_waiter *waiter);

/* These two may only be followed by lk_queue_first() and lk_queue_unlock(). */
void lk_queue_remove(struct lk_queue *queue, struct lk_waiter *waiter);
/* Takes constant time, and returns the waiters as a list. */
struct lk_waiter *lk_queue_remove_all(struct lk_queue *queue);

/* Grants each waiter of a list from lk_queue_remove_all(). Called without the guard. */
void lk_grant_all(struct lk_waiter *list);

/* For a queued waiter that is woken only by whoever removes it. Parks, and returns its events.
 * At the deadline, if it is still queued, returns none with `queue` locked: the caller removes it.
 */
uint32_t lk_park_in_queue(struct lk_waiter *waiter, lk_time deadline, struct lk_queue *queue);

/* The same for one that only lk_grant_all() will wake. */
uint32_t lk_park_in_crowd(struct lk_waiter *waiter, lk_time deadline, struct lk_queue *queue);

#endif
