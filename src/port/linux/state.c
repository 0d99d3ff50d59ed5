/* See base/state.c. */
#include "linux.h"

LK_PROCESS_WIDE(lk_linux_process);
struct lk_linux_process lk_linux_process;

LK_PROCESS_WIDE(lk_linux_thread);
LK_THREAD_LOCAL struct lk_linux_thread lk_linux_thread;

static LK_THREAD_LOCAL struct lk_linux_thread own_copy __attribute__((alias("lk_linux_thread")));

bool lk_linux_uses_own_locals(void)
{
    const void *volatile used = &lk_linux_thread; /* the compiler takes the two for one */
    return used == &own_copy;
}
