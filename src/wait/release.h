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
 * sleep, and other locks pay only if they are between 1 and 4 at that moment.
 *
 * A fence interrupts every processor that runs the process, so on an operating system (c) is put
 * off. Until it is done the waiter sleeps on a timer, and does (d) each time. Nearly every wait is
 * over by then. Without (c) the two can miss each other only while the store is in its processor's
 * buffer, so the first look finds a mark that was erased. One fence serves all who have done (b).
 */
#ifndef LK_WAIT_RELEASE_H
#define LK_WAIT_RELEASE_H

#include "wait/deadline.h"

/* A waiter's progress through the steps. Starts as zero. */
struct lk_plain_mark {
    bool is_made;
    uintptr_t epoch; /* after (b) */
    lk_time made_at;
    lk_time look_by; /* set if the waiter must not sleep beyond some time */
};

/* Atomic. */
struct lk_fence_budget {
    _Alignas(64) lk_time next_at; /* no fence begins before this */
    uintptr_t fenced_epoch;       /* a whole fence has come after the epoch reached this */
};

LK_API extern struct lk_fence_budget lk_fence_budget;

/* Steps (b) and (c), also for another's mark, which may not have had its fence yet. */
void lk_secure_mark(struct lk_plain_mark *mark, bool is_new);

#endif
