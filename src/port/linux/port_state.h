/* Where the files in port/common find this port's state. */
#ifndef LK_PORT_STATE_H
#define LK_PORT_STATE_H

#include "linux.h"

static inline struct lk_linux_process *lk_process_state(void)
{
    return &lk_linux_process;
}

static inline struct lk_linux_thread *lk_thread_state(void)
{
    return lk_linux_this();
}

#endif
