#include "wait/parker.h"
#include "base/report.h"
#include "wait/spinwait.h"

bool lk_wake_thread(uint32_t *word)
{
    if (LK_ON_OS && (uintptr_t)word % 2) {
        lk_port_poke((int)((uintptr_t)word >> LK_POKE_SHIFT) - 1);
        return true;
    }
    if (LK_ON_OS)
        lk_spinwait_waking(word);
    return lk_port_wake(word);
}

void lk_park_thread(struct lk_parker *parker, lk_time deadline)
{
    uint32_t none = 0;
    bool sleeps = lk_cas(&parker->word, &none, LK_THREAD_ASLEEP, LK_RELAXED);
    while (sleeps && lk_load(&parker->word, LK_RELAXED) == LK_THREAD_ASLEEP) {
        if (!lk_port_block(&parker->word, LK_THREAD_ASLEEP, deadline))
            return;
    }
    if (LK_ON_OS && sleeps)
        lk_spinwait_woken(&parker->word);
}

LK_TINY uint32_t park(struct lk_parker *parker, lk_time deadline)
{
    const struct lk_thread *thread = lk_this_thread();
    if (deadline == LK_UNTIL_CANCELLED)
        deadline = LK_FOREVER;
    bool allowed = LK_LIKELY(!thread->level && !lk_port_in_handler()) ||
                   lk_spl_check_may_block(thread, "blocks");
    if (!allowed || !thread->fiber)
        lk_park_thread(parker, deadline);
    else if (!lk_load(&parker->word, LK_RELAXED))
        LK_HOOK(lk_park_fiber)(parker, deadline);
    return lk_take_events(parker);
}

__attribute__((noinline)) uint32_t lk_park_for_anything(struct lk_parker *parker, lk_time deadline)
{
    return park(parker, deadline);
}

struct sleep {
    struct lk_parker *parker;
    const lk_cancel *token;
    lk_time until;
    uint32_t events;
};

__attribute__((noinline)) static void sleep_unless_cancelled(void *arg)
{
    struct sleep *sleep = arg;
    uint32_t events = LK_ALERTED;
    while (events == LK_ALERTED && !lk_cancel_requested(sleep->token))
        events = lk_park_for_anything(sleep->parker,
                                      sleep->token ? lk_watch_limit(sleep->until) : sleep->until);
    sleep->events = events & ~(uint32_t)LK_ALERTED;
}

__attribute__((noinline)) static uint32_t park_until(struct lk_parker *parker, lk_time until,
                                                     lk_time deadline)
{
    struct sleep sleep = {parker, lk_limit_token(deadline), until, 0};
    if (sleep.token)
        lk_current()->watch_cancel(sleep.token, NULL, 0, parker, sleep_unless_cancelled, &sleep);
    else
        sleep_unless_cancelled(&sleep);
    return sleep.events;
}

uint32_t lk_park_by(struct lk_parker *parker, lk_time wake_by, lk_time deadline)
{
    lk_time until = wake_by < deadline ? wake_by : deadline;
    if (until != LK_FOREVER)
        return park_until(parker, until, deadline);
    uint32_t events = 0;
    while (!(events &= ~(uint32_t)LK_ALERTED)) /* a call is worth saving only on bare metal */
        events =
            LK_TIME_SHARED ? lk_park_for_anything(parker, LK_FOREVER) : park(parker, LK_FOREVER);
    return events;
}
