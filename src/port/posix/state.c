/* See base/state.c. */
#include "port_state.h"

LK_PROCESS_WIDE(lk_posix_process);
struct lk_posix_process lk_posix_process;

LK_PROCESS_WIDE(lk_posix_thread);
LK_THREAD_LOCAL struct lk_posix_thread lk_posix_thread;
