/* The wait group's word. Every change is a read-modify-write, so a waiter that acquires the zero
 * has acquired from all who counted down. Below the count:
 *
 *   QUEUED    Whoever brings the count to zero must wake the queue. Stale at zero.
 *   USERS     Two bits for a nursery, which the wait group leaves alone.
 *   ROUND     Counts the rises from zero, so that a slow waiter still sees that there was one. */
#ifndef LK_LOCK_WAIT_GROUP_H
#define LK_LOCK_WAIT_GROUP_H

#include "latchkey/wait_group.h"

#define LK_GROUP_QUEUED UINT64_C(1)
#define LK_GROUP_USERS UINT64_C(6)
#define LK_GROUP_ROUND UINT64_C(0xfffffff8)
#define LK_GROUP_ONE (UINT64_C(1) << 32)

static inline uint64_t lk_group_raised(uint64_t word, uint64_t count)
{
    if (word < LK_GROUP_ONE)
        word = (word & LK_GROUP_USERS) | ((word + 8) & LK_GROUP_ROUND);
    return word + count * LK_GROUP_ONE;
}

/* For a deadline that has been through lk_limit(). */
int lk_group_wait(lk_wait_group *group, bool spins, lk_time deadline);

#endif
