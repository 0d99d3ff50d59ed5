#include "wait/parker.h"
#include "base/backoff.h"

/* In the word beside the events: its thread is in lk_port_block(), or about to be. */
#define ASLEEP 0x100U

struct lk_wakeup lk_notify(struct lk_parker *parker, uint32_t event)
{
    /* Pairs with the swap in lk_park_for_anything(). Only the first event needs a system call. */
    uint32_t before = lk_fetch_or(&parker->word, event, LK_RELEASE);
    return (struct lk_wakeup){before == ASLEEP ? &parker->word : NULL};
}

uint32_t lk_park_for_anything(struct lk_parker *parker, lk_time deadline)
{
    if (deadline == LK_UNTIL_CANCELLED)
        deadline = LK_FOREVER;
    uint32_t none = 0;
    if (lk_cas(&parker->word, &none, ASLEEP, LK_RELAXED)) {
        while (lk_port_block(&parker->word, ASLEEP, deadline) &&
               lk_load(&parker->word, LK_RELAXED) == ASLEEP) {
        }
    }
    return lk_swap(&parker->word, 0, LK_ACQUIRE) & ~ASLEEP;
}

struct sleep {
    struct lk_parker *parker;
    lk_time deadline;
    uint32_t events;
};

static void sleep_unless_cancelled(void *arg)
{
    struct sleep *sleep = arg;
    uint32_t events = LK_ALERTED;
    while (events == LK_ALERTED && !lk_cancel_requested(lk_limit_token(sleep->deadline)))
        events = lk_park_for_anything(sleep->parker, sleep->deadline);
    sleep->events = events & ~(uint32_t)LK_ALERTED;
}

uint32_t lk_park(struct lk_parker *parker, lk_time deadline)
{
    struct sleep sleep = {parker, deadline, 0};
    const lk_cancel *token = lk_limit_token(deadline);
    if (token)
        lk_cancel_watch(token, parker, sleep_unless_cancelled, &sleep);
    else
        sleep_unless_cancelled(&sleep);
    return sleep.events;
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
