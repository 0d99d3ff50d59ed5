/* A count of things still to be done, and a wait for it to reach zero. With one add it is a latch,
 * and with a count of 1 an event. It can be used again at once. */
#ifndef LATCHKEY_WAIT_GROUP_H
#define LATCHKEY_WAIT_GROUP_H

#include "clock.h"

LK_BEGIN_DECLS

typedef struct lk_wait_group {
    uint64_t word __attribute__((aligned(8))); /* the count is its upper half */
} lk_wait_group;

#define LK_WAIT_GROUP_MAX INT32_MAX

/* `count` may be negative. A total below 0 or above LK_WAIT_GROUP_MAX is reported as misuse. */
LK_API void lk_wait_group_add(lk_wait_group *group, int64_t count);

/* Takes 1 away. A waiter that this releases may free the group, if it is the last user. */
LK_API void lk_wait_group_done(lk_wait_group *group);

/* Returns once the count has been zero. */
LK_API void lk_wait_group_wait(lk_wait_group *group);
LK_API int lk_wait_group_wait_until(lk_wait_group *group, lk_time deadline);
LK_API bool lk_wait_group_trywait(const lk_wait_group *group);

LK_END_DECLS

#endif
