/* Types and settings of the Linux port; see port.h. */
#ifndef LK_PORT_TYPES_H
#define LK_PORT_TYPES_H

#include "arch.h"

#include <errno.h>
#include <stddef.h>
#include <stdint.h>

struct lk_guard {
    uint32_t word;
};

/* What the C++ runtime keeps for each thread, as the Itanium ABI lays it out. */
struct lk_exceptions {
    void *caught;
    unsigned uncaught;
};

struct lk_context {
    void *sp;                       /* NULL until a fiber first runs */
    struct lk_stack *stack;         /* likewise */
    const struct lk_locals *locals; /* NULL unless it has borrowed a thread's */
    int saved_errno;
    struct lk_exceptions saved_exceptions;
    uint64_t first_float_modes;

    /* Of a carrier's own. */
    int *errno_address;
    struct lk_exceptions *exceptions;

    /* For the sanitizers. */
    const void *bottom;
    size_t size;
    void *tsan_fiber;
};

#define LK_TABLE_BITS 12
#define LK_TABLE_ALIGN 4096 /* whole pages can be wiped at a fork */
#define LK_MAX_CPUS 128
#define LK_WORKER_ROOM LK_MAX_WORKERS
#define LK_SPARE_FIBERS 2048
#define LK_DEFAULT_STACK (256 * 1024)

#define LK_CAN_FORK 1
#define LK_CAN_OBSERVE 1
#define LK_TIME_SHARED 1
#define LK_ON_OS 1
#define LK_DIRECT_HOOKS 0

#define LK_THREAD_LOCAL __thread

/* The address of a thread-local, which the compiler must not keep from before a context switch. */
#define LK_FRESH_ADDRESS(variable) lk_linux_local(LK_LOCAL_##variable)

/* The same, or NULL if finding it would take a call. */
#define LK_QUICK_ADDRESS(variable) lk_linux_quick_local(LK_LOCAL_##variable)

/* See locals.c. An offset from the thread pointer is 0 unless it is known to be fixed. */
enum lk_local {
    LK_LOCAL_lk_self,
    LK_LOCAL_lk_thread,
    LK_LOCAL_lk_task,
    LK_LOCAL_lk_linux_thread,
    LK_LOCALS
};
#define LK_LOCAL_ROOM 512 /* the most that one may take */
extern intptr_t lk_local_offsets[LK_LOCALS] __attribute__((visibility("hidden")));
__attribute__((returns_nonnull)) void *lk_linux_find_local(enum lk_local which);

__attribute__((always_inline)) static inline void *lk_linux_quick_local(enum lk_local which)
{
    intptr_t offset = __atomic_load_n(&lk_local_offsets[which], __ATOMIC_RELAXED);
    if (__builtin_expect(!offset, 0))
        return NULL;
    char *local = lk_arch_thread_pointer() + offset;
    if (!local)
        __builtin_unreachable();
    return local;
}

static inline void *lk_linux_local(enum lk_local which)
{
    intptr_t offset = __atomic_load_n(&lk_local_offsets[which], __ATOMIC_RELAXED);
    return __builtin_expect(offset != 0, 1) ? lk_arch_thread_pointer() + offset
                                            : lk_linux_find_local(which);
}

/* Runs a function before the program's own constructors. Locks must work before it has run. */
#define LK_AT_START __attribute__((constructor(101)))

/* Makes the dynamic linker keep one copy of a variable, however many modules contain it. */
#define LK_PROCESS_WIDE(name) __asm__(".type " #name ", %gnu_unique_object")

#endif
