/* The few parts of the kernel's interface that the C library does not declare. They never change,
 * and naming them here spares a build the kernel's headers, which musl-gcc does not see. */
#ifndef LK_PORT_KERNEL_ABI_H
#define LK_PORT_KERNEL_ABI_H

#include <signal.h>
#include <stdint.h>

/* futex(2) */
enum {
    FUTEX_WAKE = 1,
    FUTEX_LOCK_PI = 6,
    FUTEX_UNLOCK_PI = 7,
    FUTEX_WAIT_BITSET = 9,
    FUTEX_LOCK_PI2 = 13,
    FUTEX_PRIVATE_FLAG = 128,
    FUTEX_WAKE_PRIVATE = FUTEX_WAKE | FUTEX_PRIVATE_FLAG,
    FUTEX_LOCK_PI_PRIVATE = FUTEX_LOCK_PI | FUTEX_PRIVATE_FLAG,
    FUTEX_UNLOCK_PI_PRIVATE = FUTEX_UNLOCK_PI | FUTEX_PRIVATE_FLAG,
    FUTEX_WAIT_BITSET_PRIVATE = FUTEX_WAIT_BITSET | FUTEX_PRIVATE_FLAG
};
#define FUTEX_BITSET_MATCH_ANY UINT32_MAX

/* membarrier(2) */
enum { MEMBARRIER_CMD_PRIVATE_EXPEDITED = 8, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED = 16 };

/* preadv2(2) and rseq(2) */
enum { LK_RWF_NOWAIT = 8, LK_RSEQ_UNREGISTER = 1, LK_RSEQ_SIZE = 32 };

/* The kernel's struct sigaction. */
struct lk_kernel_action {
    void (*handler)(int, siginfo_t *, void *);
    unsigned long flags;
    void *restorer;
    uint64_t mask;
};

/* perf_event_open(2) */
enum {
    PERF_TYPE_SOFTWARE = 1,
    PERF_COUNT_SW_TASK_CLOCK = 1,
    PERF_FLAG_FD_CLOEXEC = 8,
    PERF_EVENT_IOC_ENABLE = 0x2400,
    PERF_EVENT_IOC_DISABLE = 0x2401,
    PERF_EVENT_IOC_REFRESH = 0x2402
};

/* Its first version, which every kernel takes. */
struct perf_event_attr {
    uint32_t type;
    uint32_t size;
    uint64_t config;
    uint64_t sample_period;
    uint64_t sample_type;
    uint64_t read_format;
    unsigned disabled : 1;
    unsigned scope_flags : 4;
    unsigned exclude_kernel : 1;
    unsigned exclude_hv : 1;
    unsigned other_flags : 25;
    uint32_t unused[5];
};
_Static_assert(sizeof(struct perf_event_attr) == 64, "the kernel knows the version by its size");

#endif
