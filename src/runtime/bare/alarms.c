/* lk_alarm: a list in order of time, under lk_handlers_guard. */
#include "runtime.h"

static lk_alarm *alarms;

static void insert(lk_alarm *alarm)
{
    lk_alarm **link = &alarms;
    while (*link && (*link)->due <= alarm->due)
        link = &(*link)->next;
    alarm->next = *link;
    *link = alarm;
}

static bool stop(lk_alarm *alarm)
{
    lk_alarm **link = &alarms;
    while (*link && *link != alarm)
        link = &(*link)->next;
    bool was_listed = *link;
    if (was_listed)
        *link = alarm->next;
    return lk_handler_forgive(&alarm->handler) || was_listed;
}

static lk_time later_by(lk_time time, int64_t period)
{
    return period < LK_FOREVER - time ? time + period : LK_FOREVER;
}

/* A period keeps its phase, unless a whole one has been missed. */
static lk_time ring(lk_time now)
{
    lk_port_guard_lock(&lk_handlers_guard);
    for (lk_alarm *alarm; (alarm = alarms) && alarm->due <= now;) {
        alarms = alarm->next;
        lk_handler_owe(&alarm->handler);
        if (!alarm->period)
            continue;
        alarm->due = later_by(alarm->due, alarm->period);
        if (alarm->due <= now)
            alarm->due = later_by(now, alarm->period);
        insert(alarm);
    }
    lk_time next = alarms ? alarms->due : LK_FOREVER;
    lk_port_guard_unlock(&lk_handlers_guard);
    return next;
}

int lk_alarm_start(lk_alarm *alarm, lk_time time, int64_t period, int level,
                   void (*handler)(int source, void *arg), void *arg)
{
    if (period < 0 || level < 1 || level > LK_SPL_MAX || !handler)
        return EINVAL;
    lk_handlers_start();
    lk_guard_lock(&lk_handlers_guard);
    lk_bare.ring = ring;
    stop(alarm);
    alarm->handler = (struct lk_handler){
        .call = handler, .arg = arg, .source = LK_IRQ_TICK, .level = (uint8_t)level};
    alarm->due = time < 0 ? 0 : time;
    alarm->period = period;
    insert(alarm);
    if (lk_arch_cpu() == 0)
        lk_bring_alarm_forward(time);
    else
        lk_cpu_interrupt(0);
    lk_guard_unlock(&lk_handlers_guard);
    return 0;
}

bool lk_alarm_stop(lk_alarm *alarm)
{
    lk_guard_lock(&lk_handlers_guard);
    bool prevented = stop(alarm);
    lk_guard_unlock(&lk_handlers_guard);
    return prevented;
}
