#include "wait/parker.h"
#include "base/backoff.h"

/* In the word beside the events: its thread is in lk_port_block(), or about to be. */
#define ASLEEP 0x100U

struct lk_wakeup lk_notify(struct lk_parker *parker, uint32_t event)
{
    /* Pairs with the swap in lk_park(). Only the first event needs a system call. */
    uint32_t before = lk_fetch_or(&parker->word, event, LK_RELEASE);
    return (struct lk_wakeup){before == ASLEEP ? &parker->word : NULL};
}

uint32_t lk_park(struct lk_parker *parker, lk_time deadline)
{
    uint32_t none = 0;
    if (lk_cas(&parker->word, &none, ASLEEP, LK_RELAXED)) {
        while (lk_port_block(&parker->word, ASLEEP, deadline) &&
               lk_load(&parker->word, LK_RELAXED) == ASLEEP) {
        }
    }
    return lk_swap(&parker->word, 0, LK_ACQUIRE) & ~ASLEEP;
}

bool lk_parker_spin(struct lk_parker *parker, lk_time deadline)
{
    struct lk_task *task = lk_current();
    if (!lk_should_spin_for_signal(task))
        return false;
    struct lk_backoff backoff = lk_backoff_start(&lk_signal_plan, deadline);
    bool notified = false;
    while (!notified && lk_backoff_pause(&backoff))
        notified = lk_load(&parker->word, LK_RELAXED) != 0;
    lk_spun_for_signal(task, notified);
    return notified;
}
