/* See base/state.c. */
#include "lock/read_slots.h"

LK_PROCESS_WIDE(lk_read_slots);
struct lk_read_slots lk_read_slots;
