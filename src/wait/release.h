/* The waiter's half of releasing with a plain store.
 *
 *     releaser                          waiter
 *     1. read the epoch                 a. mark the word
 *     2. see the word unmarked          b. advance the epoch
 *     3. store zero to the word         c. heavy fence
 *     4. read the epoch again           d. read the word; sleep only if it is still marked
 *
 * The danger is (a) between 2 and 3, where the store erases the mark. Then 1 came before (b). The
 * heavy fence lands in the releaser either after 3, and (d) sees the mark gone, or before 4, and
 * the releaser sees the epoch move and wakes the first waiter. So nothing stays set while waiters
 * sleep, and other locks pay only if they are between 1 and 4 at that moment. */
#ifndef LK_WAIT_RELEASE_H
#define LK_WAIT_RELEASE_H

#include "base/task.h"

/* Steps (b) and (c). */
static inline void lk_fence_out_releases(void)
{
    lk_time began = LK_ON_OS ? lk_port_now() : 0;
    /* Pairs with step 1: whoever reads the new epoch there also sees the mark. */
    lk_fetch_add(&lk_fence_epoch.count, 1, LK_RELEASE);
    lk_port_heavy_fence();
    if (LK_ON_OS)
        lk_fence_charge(began);
}

#endif
