/* What the files of the Linux port share. */
#ifndef LK_PORT_LINUX_H
#define LK_PORT_LINUX_H

#include "port/common/common.h"
#include "port/hooks.h"

#include <sched.h>
#include <time.h>

enum lk_linux_fence { LK_FENCE_UNTRIED, LK_FENCE_WORKS, LK_FENCE_REFUSED };

/* Atomic, or written only in a child that has one thread. */
struct lk_linux_process {
    uint32_t fence;       /* enum lk_linux_fence */
    uint32_t cpu_count;   /* 0 until it is first asked for */
    uint32_t generation;  /* of forks */
    uint32_t survivor_id; /* of the thread that forked this process; 0 if it had none */
    uint32_t panicking;
    struct lk_guard attach_guard;
    struct lk_attachment attachments[LK_SIGNALS];

    /* See locals.c. */
    uint32_t locals_key; /* plus 1 */

    /* See processors.c. */
    uint32_t quota;      /* no more than the count; 0 until it is known */
    cpu_set_t all_cpus;  /* those that the process started with */
    cpu_set_t load_cpus; /* those that the loading thread had left by then */

    /* See futex.c. Each count is on the lines of the processors that write it. */
    uint32_t crowded;
    struct {
        _Alignas(128) uint32_t count;
    } sleepers[LK_MAX_CPUS];
};

struct lk_linux_thread {
    uint32_t id;  /* 0 until it is first asked for */
    uint32_t tid; /* the kernel's; 0 until it is first asked for */
    struct lk_pi_mutex *held_pi;

    /* See runtime/linux/runtime.h. */
    struct lk_carrier *carrier;
    struct lk_lender *lender; /* the thread that these thread-locals belong to, if it lends them */
    bool is_monitor;

    uint32_t pending_signals[LK_SIGNALS]; /* atomic: deliveries that wait for their level */
};

LK_API extern struct lk_linux_process lk_linux_process;
LK_API extern LK_THREAD_LOCAL struct lk_linux_thread lk_linux_thread;

static inline struct lk_linux_thread *lk_linux_this(void)
{
    return LK_FRESH_ADDRESS(lk_linux_thread);
}

/* A system call that returns -errno, leaves errno alone and is not a cancellation point. */
long lk_linux_call(long number, long a, long b, long c, long d, long e, long f);

/* A futex operation with an absolute deadline. */
long lk_linux_futex(uint32_t *word, int operation, uint32_t value, lk_time deadline);

/* Before a sleep. If it returns true, lk_host_reclaim_worker() must follow that. */
static inline bool lk_linux_leave_worker(void)
{
    return lk_linux_this()->carrier && LK_HOOK(lk_host_leave_worker)();
}

void lk_linux_sleep_until(lk_time deadline);
lk_time lk_linux_clock(clockid_t clock);
uint32_t lk_linux_tid(void);

/* The start of a file, as a string. False if it cannot be read. */
bool lk_linux_read_file(const char *path, char *text, size_t size);

/* The same for one in /proc/self/task/TID. */
bool lk_linux_read_proc(uint32_t tid, const char *file, char *text, size_t size);

#endif
