/* Deadlines. A call whose deadline has passed still succeeds if it need not wait. */
#ifndef LATCHKEY_CLOCK_H
#define LATCHKEY_CLOCK_H

#include "base.h"

LK_BEGIN_DECLS

/* Nanoseconds on the monotonic clock. */
typedef int64_t lk_time;

#define LK_FOREVER INT64_MAX

LK_API lk_time lk_now(void);

/* The time that many nanoseconds from now. Saturates at LK_FOREVER. */
LK_API lk_time lk_after(int64_t nanoseconds);

LK_END_DECLS

#endif
