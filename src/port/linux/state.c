/* See base/state.c. */
#include "linux.h"

LK_PROCESS_WIDE(lk_linux_process);
struct lk_linux_process lk_linux_process;

LK_PROCESS_WIDE(lk_linux_thread);
LK_THREAD_LOCAL struct lk_linux_thread lk_linux_thread;
