/* Who waits for whom. A thread that sleeps for a mutex with no deadline lists itself under its id,
 * then follows owners to see whether they lead back to it. The last to join a cycle finds it. */
#ifndef LK_WAIT_DEADLOCK_H
#define LK_WAIT_DEADLOCK_H

#include "wait/table.h"

/* One wait of one thread. While it is listed the thread releases nothing. */
struct lk_stall {
    struct lk_waiter entry; /* its serial tells this wait from the thread's others */
    const void *lock;
    const uint32_t *owner; /* the word in the lock that holds its owner's id */
    bool blocked;  /* atomic. False while the thread may still give up, or awaits a signal */
    bool listed;   /* only for the thread itself */
    bool reported; /* under the guard */
};

void lk_stall_init(struct lk_stall *stall, uint32_t id, const void *lock, const uint32_t *owner);

/* From now on only the lock can end the wait. If another thread says so, then it or the lock's
 * owner must go on to look for a cycle. */
static inline void lk_stall_block(struct lk_stall *stall)
{
    lk_store(&stall->blocked, true, LK_RELAXED);
}

/* Before each sleep: lists the caller's stall, and reports any cycle that it closes. */
void lk_stall_begin(struct lk_stall *stall);
void lk_stall_end(struct lk_stall *stall);

/* Reports the cycle that this thread is in, if there is one and nobody else has. */
void lk_check_for_deadlock(uint32_t id);

#endif
