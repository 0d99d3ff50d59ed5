/* See base/state.c. */
#include "wait/table.h"

LK_PROCESS_WIDE(lk_wait_table);
struct lk_wait_table lk_wait_table;
