/* Types and settings of the Linux port; see port.h. */
#ifndef LK_PORT_TYPES_H
#define LK_PORT_TYPES_H

#include <errno.h>
#include <stddef.h>
#include <stdint.h>

struct lk_guard {
    uint32_t word;
};

struct lk_context {
    void *sp;
    int saved_errno;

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

/* The initial-exec model never allocates on first use, as the others may. */
#define LK_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

#define LK_CAN_FORK 1

/* Runs a function before the program's own constructors. Locks must work before it has run. */
#define LK_AT_START __attribute__((constructor(101)))

/* Makes the dynamic linker keep one copy of a variable, however many modules contain it. */
#define LK_PROCESS_WIDE(name) __asm__(".type " #name ", %gnu_unique_object")

#endif
