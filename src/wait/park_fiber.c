/* How a fiber sleeps on a parker. */
#include "wait/donation.h"

__attribute__((noinline)) static void sleep_until(struct lk_fiber_state *self,
                                                  struct lk_parker *parker, lk_time deadline)
{
    if (deadline <= lk_port_now())
        return;
#if LK_TIME_SHARED
    struct lk_timer *timer = &self->timer;
#else
    struct lk_timer on_stack;
    struct lk_timer *timer = &on_stack;
#endif
    *timer = (struct lk_timer){.deadline = deadline, .word = &parker->word, .fiber = self};
    lk_timer_start(timer);
    lk_sched_sleep(lk_this_thread(), &parker->word);
    lk_timer_stop(timer);
}

__attribute__((noinline)) static void park(struct lk_fiber_state *self, struct lk_parker *parker,
                                           lk_time deadline)
{
    struct lk_parker *outer = lk_load(&self->parked, LK_RELAXED);
    if (outer != parker)
        lk_priority_follow_for(self, parker);
    if (LK_UNLIKELY(lk_is_pinned(lk_this_thread()))) {
        lk_park_thread(parker, deadline);
    } else if (deadline == LK_FOREVER) {
        lk_sched_sleep(lk_this_thread(), &parker->word);
    } else {
        sleep_until(self, parker, deadline);
    }
    if (outer != parker)
        lk_priority_follow_for(self, outer);
}

void lk_park_fiber(struct lk_parker *parker, lk_time deadline)
{
    struct lk_thread *thread = lk_this_thread();
    struct lk_fiber_state *self = parker->fiber = thread->fiber;
    if (deadline == LK_FOREVER && lk_load(&self->parked, LK_RELAXED) == parker &&
        !lk_is_pinned(thread))
        lk_sched_sleep(thread, &parker->word);
    else
        park(self, parker, deadline);
}
