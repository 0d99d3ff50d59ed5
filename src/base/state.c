/* A layer's variables are gathered in its state.c, because a process must have one copy of each
 * however many of its modules link the library, and that takes special compiler options. */
#include "base/names.h"
#include "base/report.h"
#include "base/task.h"

LK_PROCESS_WIDE(lk_self_offset);
uintptr_t lk_self_offset;

LK_PROCESS_WIDE(lk_self);
LK_PROCESS_WIDE(lk_thread);
LK_PROCESS_WIDE(lk_task);
#if LK_ALONE /* its one thread is ready from the start */
struct lk_thread lk_thread = {.task = &lk_task};
struct lk_task lk_task = {.id = 1 << LK_ID_SHIFT, .tag = 1 << LK_ID_SHIFT, .slot_rows = 1};
LK_SELF_STORAGE struct lk_self lk_self = {1 << LK_ID_SHIFT, 1 << LK_ID_SHIFT};
#else
LK_THREAD_LOCAL struct lk_thread lk_thread;
LK_THREAD_LOCAL struct lk_task lk_task;
LK_THREAD_LOCAL struct lk_self lk_self = {.id = LK_SELF_SHUT};
#endif

LK_PROCESS_WIDE(lk_fence_epoch);
struct lk_fence_epoch lk_fence_epoch;

LK_PROCESS_WIDE(lk_hooks);
const struct lk_hooks *lk_hooks;

LK_PROCESS_WIDE(lk_priorities);
uint32_t lk_priorities;

LK_PROCESS_WIDE(lk_current_handler);
lk_misuse_handler lk_current_handler;

LK_PROCESS_WIDE(lk_names);
struct lk_names lk_names;
