/* See base/state.c. */
#include "wait/release.h"
#include "wait/spinwait.h"
#include "wait/table.h"

LK_PROCESS_WIDE(lk_wait_table);
struct lk_wait_table lk_wait_table;

LK_PROCESS_WIDE(lk_yield_ban);
struct lk_yield_ban lk_yield_ban;

LK_PROCESS_WIDE(lk_fence_budget);
struct lk_fence_budget lk_fence_budget;
