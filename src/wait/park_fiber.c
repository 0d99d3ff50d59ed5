/* How a fiber sleeps on a parker. */
#include "wait/donation.h"

void lk_park_fiber(struct lk_parker *parker, lk_time deadline)
{
    struct lk_fiber_state *self = parker->fiber = lk_this_thread()->fiber;
    struct lk_parker *outer = lk_load(&self->parked, LK_RELAXED);
    if (outer != parker)
        lk_priority_follow_for(self, parker);
    if (LK_UNLIKELY(lk_this_thread()->pins)) {
        lk_park_thread(parker, deadline);
    } else if (deadline == LK_FOREVER) {
        lk_sched_sleep(lk_this_thread(), &parker->word);
    } else if (deadline > lk_port_now()) {
        self->timer = (struct lk_timer){.deadline = deadline, .word = &parker->word, .fiber = self};
        lk_timer_start(&self->timer);
        lk_sched_sleep(lk_this_thread(), &parker->word);
        lk_timer_stop(&self->timer);
    }
    if (outer != parker)
        lk_priority_follow_for(self, outer);
}
