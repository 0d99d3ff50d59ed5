/* How fibers run on Linux.
 *
 * A carrier is a kernel thread that can run a worker. Switching fibers inside a signal handler is
 * unsafe when the fiber is in malloc or holds a pthread lock, so preemption suspends the whole
 * carrier with the fiber pinned to it, and gives the worker to a spare one (the kernel-thread
 * switching of Argobots; Shiina et al., 2021). A worker whose carrier blocks in a system call is
 * moved likewise.
 *
 * The monitor thread fires timers and decides when to do either. The thread that called lk_run()
 * makes and retires the carriers: that takes libc's locks, which a preempted fiber may hold, so
 * nothing waits for it. */
#ifndef LK_RUNTIME_LINUX_RUNTIME_H
#define LK_RUNTIME_LINUX_RUNTIME_H

#include "latchkey/io.h"
#include "port/linux/linux.h"
#include "sched/sched.h"

#include <pthread.h>
#include <signal.h>

/* For the trap and for reporting an overflow. Most of it is never touched. */
enum { LK_SIGNAL_STACK = 256 * 1024 };

enum { LK_NO_TIMER = -1 };

/* The values of lk_thread.worker_in_doubt. The monitor asks, and then it or the carrier decides. */
enum { LK_WORKER_KEPT, LK_WORKER_ASKED_FOR, LK_WORKER_LOST };

/* Where one thread's thread-locals are. */
struct lk_locals {
    char *thread_pointer;
    struct lk_self *self;
    struct lk_thread *thread;
    struct lk_linux_thread *port;
};

/* Others may keep a stale pointer to one, so it is reused but not freed until the run ends. */
struct lk_carrier {
    struct lk_carrier *next_made; /* atomic */
    struct lk_context home;

    /* Only for lk_run(). */
    enum { LK_CARRIER_UNUSED, LK_CARRIER_LIVE, LK_CARRIER_LEAVING, LK_CARRIER_OF_A_LENDER } stage;
    bool has_tried_perf;
    pthread_t handle;
    char *stack;
    size_t stack_size;

    /* Set before it first has a worker. */
    struct lk_locals own;
    uint32_t tid;
    clockid_t cpu_clock;
    int cpu_timer;

    struct lk_thread *thread;     /* atomic: its own, or that of the locals that it has borrowed */
    struct lk_fiber_state *guest; /* atomic: of a lender, the fiber that is moving to it */
    uint32_t returns;             /* from the kernel; only for itself */
    bool waits_in_line;           /* for its next worker; only for itself */

    /* Atomic; see preempt.c. */
    int perf_file; /* plus 1 */
    uint32_t armed;
    uint32_t has_credit;
    uint32_t is_raised; /* to the high priority */
    lk_time armed_at;   /* by its processor time; only for the monitor */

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
    const struct lk_carrier *carrier;
    lk_time cpu_time; /* of that, or 0 */
    lk_time sampled_at;
};

/* Stacks of the default size that a worker keeps for itself; see stacks.c. */
struct lk_stack_cache {
    _Alignas(128) struct lk_stack *first;
    uint32_t count;
    uint32_t room;
    struct lk_stack_pool *pool;
};

enum {
    LK_RECORD_CHUNK = 2 << 20, /* bytes: a huge page */
    LK_ID_CHUNK = LK_RECORD_CHUNK / sizeof(struct lk_fiber_state),
    LK_ID_CHUNKS = LK_FIBER_ID / LK_ID_CHUNK
};
enum { LK_FD_CHUNK = 1 << 16, LK_FD_CHUNKS = INT32_MAX / LK_FD_CHUNK + 1 };

struct lk_stack {
    struct lk_stack *next;
    char *bottom;
    bool has_guard;
};

/* For one size of stack. */
struct lk_stack_pool {
    size_t stack_size;
    struct lk_stack_pool *next;
    struct lk_fiber_state *free; /* records, each of which is sure of a stack */
    size_t unpromised;           /* stacks */

    struct lk_stack *warm;
    size_t warm_count;
    size_t least_warm;     /* since the last trimming */
    struct lk_stack *cold; /* with no memory */
    struct lk_slab *slabs; /* oldest first */
    struct lk_slab *newest;
    struct lk_slab *carving;
};

struct lk_runtime {
    /* Fixed during a run. */
    bool preempts;
    bool tells_tools;  /* of each switch */
    int high_priority; /* see host.c */
    uint32_t most_carriers;
    sigset_t callers_mask;
    sigset_t carriers_mask;
    struct lk_exceptions *(*find_exceptions)(void); /* NULL without a C++ runtime */

    /* See signals.c. */
    struct sigaction earlier_actions[2];
    uint32_t earlier_is_spent[2]; /* atomic */

    /* See credentials.c. */
    bool watches_credentials;
    void (*glibcs_setxid_handler)(int, siginfo_t *, void *);

    /* Atomic. lk_run() and the monitor each sleep on a count of the requests made of them. */
    uint32_t requests;
    uint32_t carrier_count;
    uint32_t wants_spares;
    uint32_t wants_precise_traps;
    uint32_t wants_tidying;
    uint32_t out_of_threads;
    uint32_t is_short_of_threads; /* a ready fiber has had to wait for that */
    uint32_t pinned_count;        /* fibers that wait on their threads for a worker */
    uint32_t trapped_count;       /* those that are stopped wherever the signal found them */
    lk_time grown_at;
    uint32_t has_started;
    uint32_t is_over;
    struct lk_carrier *carriers;
    _Alignas(128) uint32_t alerts;
    uint32_t monitor_rests;
    lk_time monitor_wakes_at;

    /* The monitor holds this while it has a pointer to a carrier or to its thread-locals. */
    struct lk_guard roster_guard;

    _Alignas(128) struct lk_guard spares_guard;
    struct lk_carrier *spares;
    uint32_t spare_count;  /* atomic too */
    uint32_t least_spares; /* since the last tidying */
    bool spares_dismissed;
    struct lk_carrier *lenders_carriers; /* unused ones */

    /* Atomic; see poller.c and descriptors.c. */
    _Alignas(128) int epoll_file; /* plus 1 */
    int wake_file;
    struct lk_guard poller_guard;
    uint32_t fd_waiters;
    struct lk_worker *poller;
    uint32_t polled;
    uint32_t fd_chunks_used; /* no fewer */
    struct lk_descriptor *descriptors[LK_FD_CHUNKS];

    _Alignas(128) struct lk_guard stacks_guard;
    struct lk_stack_pool *pools;
    uint32_t ids_used;
    uint32_t forker_id; /* of the fiber that forked this process, and still has it; or 0 */
    uint8_t guard_method;
    struct lk_fiber_state *records[LK_ID_CHUNKS];

    struct lk_stack_cache stack_caches[LK_MAX_WORKERS];
    struct lk_watch watches[LK_MAX_WORKERS];
};

LK_API extern struct lk_runtime lk_runtime;
LK_API extern const struct lk_hooks lk_runtime_hooks;

static inline struct lk_locals lk_these_locals(void)
{
    return (struct lk_locals){lk_arch_thread_pointer(), lk_this_self(), lk_this_thread(),
                              lk_linux_this()};
}

/* host.c */

/* Has lk_run() look at whether there is enough of everything; and, in a while, too much. */
void lk_request_service(void);
void lk_request_tidying(void);

/* Whether a seccomp filter may kill the process for an unusual call. */
bool lk_is_filtered(void);

/* carriers.c */

/* Makes the calling thread this carrier for the length of work(self). */
void lk_be_carrier(struct lk_carrier *self, void (*work)(struct lk_carrier *self));
struct lk_worker *lk_wait_for_worker(struct lk_carrier *self);
void lk_give_worker(struct lk_worker *worker, struct lk_carrier *carrier);
void lk_hand_over(struct lk_carrier *self, struct lk_worker *worker, struct lk_carrier *next);
void lk_use_all_processors(void);

/* For one that has lost its worker, until it has another. */
void lk_raise_carrier(struct lk_carrier *carrier);

/* Gives a worker that the caller has, and that runs nothing, to some carrier. If none is to be had,
 * leaves it to the monitor and returns false. */
bool lk_find_carrier(struct lk_worker *worker, bool prefers_pinned);

/* A cleanup handler, for a thread that must not end while it has a fiber. */
void lk_refuse_pthread_exit(void *unused);

/* spares.c */
struct lk_carrier *lk_take_spare(void);
struct lk_carrier *lk_new_carrier_record(int stage);

/* Starts a detached thread that has no worker, with every signal blocked. */
bool lk_start_helper(void *(*fn)(void *), void *arg);

/* These are for lk_run(). The third returns whether there may be more to retire. */
int lk_make_spares(uint32_t count);
void lk_serve_spares(void);
bool lk_retire_spares(void);
void lk_end_carriers(void);
void lk_forget_carriers(void);

/* monitor.c */
void *lk_monitor_main(void *unused);
void lk_alert_monitor(void);

/* Returns once the monitor has dropped any pointer that it could no longer find. */
void lk_wait_out_monitor(void);

/* stuck.c: for a monitor that has had no timer and no alert for a while. True if it has spoken. */
bool lk_say_if_stuck(uint32_t alerts);

/* preempt.c */
void lk_trap_open(struct lk_carrier *self);
bool lk_trap_make_precise(struct lk_carrier *carrier);
void lk_trap_close(struct lk_carrier *carrier);
void lk_trap_arm(struct lk_carrier *carrier);

/* Makes do with the timer, in place of any perf event that is armed. */
void lk_trap_arm_lazily(struct lk_carrier *carrier);

/* For the signal's handler. False if the signal is the program's. */
bool lk_trap_handle(const siginfo_t *info);

/* signals.c */
void lk_signals_install(void);
void lk_signals_remove(void);

/* records.c */

/* What reports call a fiber. `name` is NULL if it has ended. */
void lk_label_fiber(uint32_t id, const char *name, char *text, size_t size);
void lk_records_free_all(void);
void lk_records_forget(void);

/* stacks.c */
enum { LK_STACK_GUARD = 64 * 1024 };

/* These two need the stacks' guard. The second makes sure of one more stack. */
struct lk_stack_pool *lk_stack_pool_for(size_t stack_size);
bool lk_stack_promise(struct lk_stack_pool *pool);

/* `worker` is the caller's, or NULL. */
struct lk_stack *lk_stack_take(struct lk_worker *worker, struct lk_stack_pool *pool);
void lk_stack_give_back(struct lk_worker *worker, struct lk_stack_pool *pool,
                        struct lk_stack *stack);
void lk_stack_cache_empty(struct lk_worker *worker);

/* Returns whether there may be more to trim. */
bool lk_stacks_trim(void);
void lk_stacks_free_all(void);

/* context.c */
void lk_contexts_open(void);

/* For a carrier's own stack. */
void lk_context_adopt(struct lk_context *context);

/* Whether a sanitizer keeps state of its own for each thread. */
bool lk_has_sanitizer(void);

/* Inside the scheduler: goes on with these thread-locals, or with NULL the carrier's own. */
void lk_use_locals(const struct lk_locals *locals);

/* poller.c */
void lk_poller_close(void);

#endif
