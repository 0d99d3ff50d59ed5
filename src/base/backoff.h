/* Spinning on a budget of time. */
#ifndef LK_BASE_BACKOFF_H
#define LK_BASE_BACKOFF_H

#include "base/task.h"

/* In nanoseconds. The gap between polls doubles from `first_gap` to `last_gap`. */
struct lk_spin_plan {
    int32_t first_gap;
    int32_t last_gap;
    int32_t budget;
};

struct lk_backoff {
    lk_time now; /* as of the latest call */
    lk_time end;
    int32_t gap;
    int32_t last_gap;
};

/* The budget is nothing on a single processor or worker, and never runs past the deadline. */
struct lk_backoff lk_backoff_start(const struct lk_spin_plan *plan, lk_time deadline);

/* Lets one gap pass, touching no shared memory. False, at once, when the budget is spent. */
bool lk_backoff_pause(struct lk_backoff *backoff);

/* For a spin that cannot end in sleep: lets whoever it waits for have our worker or processor. */
void lk_backoff_yield(void);

#endif
