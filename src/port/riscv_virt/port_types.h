/* Types and settings of the RISC-V port; see port.h. */
#ifndef LK_PORT_TYPES_H
#define LK_PORT_TYPES_H

#include <errno.h>
#include <stdbool.h>
#include <stdint.h>

struct lk_guard {
    uint32_t word;
    bool was_unmasked;
};

struct lk_context {
    void *sp;
    struct lk_thread *thread; /* each context has thread-locals of its own */

    /* Of a fiber. */
    uint64_t *canary; /* at the bottom of its stack */
    struct lk_fiber_state *next_made;
    bool is_alive;
};

#ifdef LK_UNIPROCESSOR
#define LK_MAX_CPUS 1
#else
#define LK_MAX_CPUS 8
#endif
#define LK_WORKER_ROOM LK_MAX_CPUS
#define LK_TABLE_BITS 6
#define LK_TABLE_ALIGN 64
#define LK_SPARE_FIBERS 0
#define LK_DEFAULT_STACK (16 * 1024)

#define LK_THREAD_LOCAL __thread
/* The context switch carries the thread pointer along, so a thread-local's address never changes.
 */
#define LK_FRESH_ADDRESS(variable) (&(variable))
#define LK_QUICK_ADDRESS LK_FRESH_ADDRESS

#define LK_CAN_FORK 0
#define LK_CAN_OBSERVE 0
#define LK_TIME_SHARED 0
#define LK_ON_OS 0
#define LK_DIRECT_HOOKS 1
#define LK_AT_START __attribute__((unused)) /* only fork needs them */
#define LK_PROCESS_WIDE(name) struct lk_guard

#endif
