/* See base/state.c. */
#include "runtime.h"

LK_PROCESS_WIDE(lk_runtime);
struct lk_runtime lk_runtime;

/* The dynamic linker never unloads the module whose copy of this it has chosen. */
LK_PROCESS_WIDE(lk_runtime_hooks);
const struct lk_hooks lk_runtime_hooks = {
    .lk_sched_attend = lk_sched_attend,
    .lk_sched_stand_aside = lk_sched_stand_aside,
    .lk_sched_ready = lk_sched_ready,
    .lk_park_fiber = lk_park_fiber,
    .lk_donate = lk_donate,
    .lk_donation_withdraw = lk_donation_withdraw,
    .lk_donations_drop = lk_donations_drop,
    .lk_priority_follow_slowly = lk_priority_follow_slowly,
    .lk_fiber_name = lk_fiber_name,
    .lk_host_describe = lk_host_describe,
    .lk_host_has_ended = lk_host_has_ended,
    .lk_host_leave_worker = lk_host_leave_worker,
    .lk_host_reclaim_worker = lk_host_reclaim_worker,
};

_Static_assert(sizeof(struct lk_task) <= LK_LOCAL_ROOM &&
                   sizeof(struct lk_thread) <= LK_LOCAL_ROOM &&
                   sizeof(struct lk_linux_thread) <= LK_LOCAL_ROOM,
               "see port/linux/locals.c");
