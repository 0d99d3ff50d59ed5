/* Types and settings of the explorer's port; see src/port/port.h and model/latchkey.c. */
#ifndef LK_PORT_TYPES_H
#define LK_PORT_TYPES_H

#include <errno.h>
#include <stdint.h>

struct lk_guard {
    uint32_t word;
};

struct lk_context {
    void *data; /* for a scenario that supplies the rest of src/sched/host.h */
};

/* Small, because they are reset for every execution. */
#define LK_TABLE_BITS 6
#define LK_TABLE_ALIGN 64
#define LK_MAX_CPUS 4
#define LK_WORKER_ROOM 4
#define LK_SPARE_FIBERS 2048
#define LK_DEFAULT_STACK (256 * 1024)

#define LK_THREAD_LOCAL __thread
#define LK_FRESH_ADDRESS(variable) (&(variable))
#define LK_QUICK_ADDRESS LK_FRESH_ADDRESS
#define LK_CAN_FORK 0
#define LK_CAN_OBSERVE 0
#define LK_TIME_SHARED 1
#define LK_ON_OS 0
#define LK_DIRECT_HOOKS 1
#define LK_AT_START __attribute__((unused)) /* only fork needs them */
#define LK_PROCESS_WIDE(name) struct lk_guard

#endif
