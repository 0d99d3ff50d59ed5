#include "wait/parker.h"
#include "base/backoff.h"
#include "base/report.h"

enum { EVENTS = LK_WOKEN | LK_GRANTED | LK_ALERTED };

void lk_park_thread(struct lk_parker *parker, lk_time deadline)
{
    uint32_t none = 0;
    if (lk_cas(&parker->word, &none, LK_THREAD_ASLEEP, LK_RELAXED)) {
        while (lk_port_block(&parker->word, LK_THREAD_ASLEEP, deadline) &&
               lk_load(&parker->word, LK_RELAXED) == LK_THREAD_ASLEEP) {
        }
    }
}

uint32_t lk_park_for_anything(struct lk_parker *parker, lk_time deadline)
{
    const struct lk_thread *thread = lk_this_thread();
    if (deadline == LK_UNTIL_CANCELLED)
        deadline = LK_FOREVER;
    bool allowed = LK_LIKELY(!thread->level) || lk_spl_check_may_block(thread, "blocks");
    if (!allowed || !thread->fiber)
        lk_park_thread(parker, deadline);
    else if (!lk_load(&parker->word, LK_RELAXED))
        LK_HOOK(lk_park_fiber)(parker, deadline);
    /* Nothing waits again after a grant, so that needs no clearing. */
    uint32_t events = lk_load(&parker->word, LK_ACQUIRE);
    return events & LK_GRANTED ? events & EVENTS : lk_swap(&parker->word, 0, LK_ACQUIRE) & EVENTS;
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
    if (deadline == LK_FOREVER) {
        uint32_t events;
        while (!(events = lk_park_for_anything(parker, LK_FOREVER) & ~(uint32_t)LK_ALERTED)) {
        }
        return events;
    }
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
