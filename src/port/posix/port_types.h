/* Types and settings of the POSIX port; see port.h, and the Linux port for the macros. */
#ifndef LK_PORT_TYPES_H
#define LK_PORT_TYPES_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>

/* A library that emulated them with locks would not be safe in a signal handler. */
#ifndef __GCC_HAVE_SYNC_COMPARE_AND_SWAP_8
#error "Latchkey needs a processor with a 64-bit compare-and-swap"
#endif

struct lk_guard {
    uint32_t word;
};

#define LK_TABLE_BITS 10
#define LK_TABLE_ALIGN 64
#define LK_MAX_CPUS 128

/* There are no fibers, but the scheduler's types must compile. */
struct lk_context {
    void *sp;
};
#define LK_WORKER_ROOM 1
#define LK_SPARE_FIBERS 0
#define LK_DEFAULT_STACK 0

#define LK_CAN_FORK 1
#define LK_CAN_OBSERVE 1
#define LK_TIME_SHARED 1
#define LK_ON_OS 1
#define LK_DIRECT_HOOKS 0

#define LK_THREAD_LOCAL __thread
#define LK_FRESH_ADDRESS(variable) (&(variable))
#define LK_QUICK_ADDRESS LK_FRESH_ADDRESS
#define LK_AT_START __attribute__((constructor(101)))

#ifdef __GLIBC__
#define LK_PROCESS_WIDE(name) __asm__(".type " #name ", %gnu_unique_object")
#else
#define LK_PROCESS_WIDE(name) _Static_assert(1, "this dynamic linker has no unique symbols")
#endif

#endif
