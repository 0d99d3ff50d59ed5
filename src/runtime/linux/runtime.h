/* How fibers run on Linux.
 *
 * A carrier is a kernel thread that can run a worker. Switching fibers inside a signal handler is
 * unsafe when the fiber is in malloc or holds a pthread lock, so preemption suspends the whole
 * carrier with the fiber pinned to it, and gives the worker to a spare one (the kernel-thread
 * switching of Argobots; Shiina et al., 2021). A worker whose carrier blocks in a system call is
 * moved likewise.
 *
 * The monitor thread fires timers and decides when to do either. The thread that called lk_run()
 * makes the carriers: that takes libc's locks, which a preempted fiber may hold, so nothing waits
 * for it. */
#ifndef LK_RUNTIME_LINUX_RUNTIME_H
#define LK_RUNTIME_LINUX_RUNTIME_H

#include "latchkey/io.h"
#include "port/linux/linux.h"
#include "sched/sched.h"

#include <pthread.h>
#include <signal.h>

/* For the trap and for reporting an overflow. Most of it is never touched. */
enum { LK_SIGNAL_STACK = 256 * 1024 };

/* The values of lk_thread.worker_in_doubt. The monitor asks, and then it or the carrier decides. */
enum { LK_WORKER_KEPT, LK_WORKER_ASKED_FOR, LK_WORKER_LOST };

struct lk_carrier {
    pthread_t handle;
    struct lk_carrier *next_made; /* only for lk_run() */
    struct lk_context home;

    /* Set before it first becomes a spare. */
    struct lk_thread *thread;
    uint32_t tid;
    clockid_t cpu_clock;
    int cpu_timer;

    /* Atomic; see preempt.c. */
    int perf_file; /* plus 1 */
    uint32_t armed;

    struct lk_carrier *next_spare; /* under the spares' guard */
    struct lk_worker *gift;        /* published by `has_gift`; NULL to end */
    struct lk_carrier *giver;      /* likewise; the one that goes to sleep in its place, if any */
    uint32_t has_gift;
    uint32_t leaving_cpu; /* atomic: 1 more than its processor, from giving until it sleeps */
};

/* What the monitor remembers of a worker. */
struct lk_watch {
    uint64_t switches;
    lk_time looked_at;
    lk_time cpu_time; /* of its carrier, or 0 */
    lk_time sampled_at;
};

enum { LK_ID_CHUNK = 1 << 13, LK_ID_CHUNKS = LK_FIBER_ID / LK_ID_CHUNK };

struct lk_stack_pool {
    size_t stack_size;
    struct lk_fiber_state *free;
    size_t free_count;
    struct lk_slab *slabs; /* the first may have unused stacks */
    struct lk_stack_pool *next;
};

struct lk_runtime {

    /* Fixed during a run. */
    bool preempts;
    uint32_t most_carriers;
    sigset_t carriers_mask;
    struct sigaction earlier_trap_action;
    struct sigaction earlier_fault_action;

    /* Atomic. lk_run() and the monitor each sleep on a count of the requests made of them. */
    uint32_t requests;
    uint32_t carrier_count;
    uint32_t wants_spares;
    uint32_t wants_precise_traps;
    uint32_t out_of_threads;
    uint32_t trapped_count; /* fibers that are stopped wherever the signal found them */
    uint32_t has_started;
    uint32_t is_over;
    _Alignas(128) uint32_t alerts;
    uint32_t monitor_rests;
    lk_time monitor_wakes_at;

    _Alignas(128) struct lk_guard spares_guard;
    struct lk_carrier *spares;
    uint32_t spare_count; /* atomic too */
    bool spares_dismissed;

    /* Atomic; see poller.c. */
    _Alignas(128) int epoll_file; /* plus 1 */
    int wake_file;
    struct lk_guard poller_guard;
    uint32_t fd_waiters;
    struct lk_worker *poller;
    uint32_t polled;
    uint8_t read_misses[4096];

    _Alignas(128) struct lk_guard stacks_guard;
    struct lk_stack_pool *pools;
    uint32_t ids_used;
    uint32_t forker_id; /* of the fiber that forked this process, and still has it; or 0 */
    uint8_t guard_method;
    struct lk_fiber_state **by_id[LK_ID_CHUNKS];

    struct lk_watch watches[LK_MAX_WORKERS];
};

LK_API extern struct lk_runtime lk_runtime;
LK_API extern const struct lk_hooks lk_runtime_hooks;

/* carriers.c */
void *lk_carrier_main(void *carrier);
struct lk_carrier *lk_take_spare(void);
void lk_give_worker(struct lk_worker *worker, struct lk_carrier *carrier);
void lk_dismiss_spares(void);
void lk_use_all_processors(void);

/* Gives the worker to a spare or, failing that, to a pinned fiber's carrier. */
bool lk_find_carrier(struct lk_worker *worker);

/* Has lk_run() look at whether there is enough of everything. */
void lk_request_service(void);

/* monitor.c */
void *lk_monitor_main(void *unused);
void lk_alert_monitor(void);

/* preempt.c */
void lk_trap_open(struct lk_carrier *self);
void lk_trap_make_precise(struct lk_carrier *carrier);
void lk_trap_close(struct lk_carrier *carrier);
void lk_trap_arm(struct lk_carrier *carrier);
void lk_traps_install(void);
void lk_traps_remove(void);

/* stacks.c */
enum { LK_STACK_GUARD = 64 * 1024 };
char *lk_stack_bottom(const struct lk_fiber_state *fiber);
void lk_stacks_free_all(void);

/* What reports call a fiber. `name` is NULL if it has ended. */
void lk_label_fiber(uint32_t id, const char *name, char *text, size_t size);

/* poller.c */
int lk_poller_wait(int fd, lk_fd_event event, lk_time deadline);
void lk_poller_close(void);

/* context.c: for a carrier's own stack. */
void lk_context_adopt(struct lk_context *context);

#endif
