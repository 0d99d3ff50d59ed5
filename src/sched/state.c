/* See base/state.c. */
#include "sched/sched.h"

LK_PROCESS_WIDE(lk_sched);
struct lk_sched lk_sched;
