/* See base/state.c. */
#include "wait/spinwait.h"
#include "wait/table.h"

LK_PROCESS_WIDE(lk_wait_table);
struct lk_wait_table lk_wait_table;

LK_PROCESS_WIDE(lk_yield_ban);
struct lk_yield_ban lk_yield_ban;
