/* The port boundary: all that the locks ask of a platform. No function here changes errno.
 *
 * A port also supplies port_types.h, with:
 *   - the errno constants;
 *   - struct lk_guard, unlocked when zero;
 *   - LK_TABLE_BITS and LK_TABLE_ALIGN, for the wait table, and LK_MAX_CPUS, for the read slots;
 *   - LK_WORKER_ROOM, the most workers that a run can have, LK_DEFAULT_STACK, and
 *     LK_SPARE_FIBERS, how many ended ones a worker keeps for itself;
 *   - as 1 or 0: LK_CAN_FORK, LK_CAN_OBSERVE (there may be tools), LK_TIME_SHARED (a thread
 *     may lose its processor to others), LK_ON_OS (and there are real clocks, threads that end and
 *     memory to map), and LK_DIRECT_HOOKS (the
 *     scheduler is always linked);
 *   - struct lk_context, a suspended fiber, for sched/host.h;
 *   - LK_THREAD_LOCAL, LK_FRESH_ADDRESS, LK_QUICK_ADDRESS, LK_AT_START and LK_PROCESS_WIDE(name),
 *     explained in the Linux one. */
#ifndef LK_PORT_H
#define LK_PORT_H

#include "latchkey/clock.h"
#include "port_types.h"

/* One processor that nothing else shares. Nothing spins, and a guard is all the exclusion there is.
 */
#define LK_ALONE (!LK_TIME_SHARED && LK_MAX_CPUS == 1)

#if LK_ALONE
#define LK_APART(line)
#define LK_UNLESS_ALONE union /* for fields that are then never read, and so can share a place */
#else
#define LK_APART(line)                                                                             \
    _Alignas(line) /* keeps what follows off the cache lines of what is before                     \
                    */
#define LK_UNLESS_ALONE struct
#define LK_READ_HOLDS 8
#endif

#if LK_TIME_SHARED
#define LK_REPORTS 1
#define lk_port_in_handler() false
#endif

/* Identity */

/* Fibers' ids have this bit, and threads' do not. */
#define LK_FIBER_ID (UINT32_C(1) << 26)

/* An id for the calling thread: from 1 to 2^26 - 1, and no other live thread's. Asked once. */
uint32_t lk_port_new_id(void);

/* Writes what a report should call that thread, which may have ended. */
void lk_port_describe(uint32_t id, char *text, size_t size);

/* For a port with LK_ON_OS: true only if the thread has surely ended, after all that it did. */
bool lk_port_has_ended(uint32_t id);

/* For such a port: calls the function, always the same one, as the calling thread ends. May not. */
void lk_port_at_thread_exit(void (*fn)(void));

/* How many processors can run threads, at least 1, and a small number for the caller's. Both are
 * hints. The count never changes. */
unsigned lk_port_cpu_count(void);
unsigned lk_port_cpu(void);

/* How many of them the process may keep busy, which a quota can make fewer. */
unsigned lk_port_parallelism(void);

/* Guards: locks on a few steps of the library's own state. Their holder never blocks. Unlocking
 * releases and locking acquires. */

void lk_port_guard_lock(struct lk_guard *guard);

/* Never waits, so it is safe in a signal handler. If the guard is held, defers a wake to the
 * holder and returns false. Deferring releases, and whoever next locks the guard acquires. */
bool lk_port_guard_lock_or_defer(struct lk_guard *guard);

/* True if a wake was deferred. */
bool lk_port_guard_unlock(struct lk_guard *guard);

/* Blocking */

/* Sleeps if *word == value, in one step with that test, until lk_port_wake(word) or for no reason.
 * Returns false only once the deadline has passed. */
bool lk_port_block(uint32_t *word, uint32_t value, lk_time deadline);

/* Wakes the thread blocked on this address, if any. The memory there may be gone. Returns whether
 * it found one, as a hint. */
bool lk_port_wake(uint32_t *word);

/* For a port with LK_TIME_SHARED: wakes every thread blocked on this address. */
void lk_port_wake_all(uint32_t *word);

/* For a port with LK_ON_OS: wakes the thread that sleeps on this descriptor; see wait/parker.h. */
void lk_port_poke(int descriptor);

/* Lets another thread have this processor. */
void lk_port_yield(void);

lk_time lk_port_now(void);

/* Whether that time has come. Only fairness depends on it, so the explorer tries both answers. */
bool lk_port_is_due(lk_time time);

/* Runs the handlers that are pending at this interrupt level; see base/levels.h. */
void lk_port_serve_level(int level);

/* Without LK_TIME_SHARED, in place of that and of lk_spl_interrupt(): runs all handlers that are
 * pending above the caller's level. */
void lk_port_serve_pending(void);

/* For a port whose lk_port_in_handler() can be true, in a handler that the library has not called:
 * sees that fibers are switched once it has returned. */
void lk_port_attend_later(void);

/* The port calls this when something is to be served at a level. The call above follows, now or
 * when the level drops. */
void lk_spl_interrupt(int level);

/* Fences */

/* Whether lk_port_heavy_fence() is cheap enough to rely on. May turn false, and then stays so. */
bool lk_port_has_heavy_fence(void);

/* Acts as a full fence in the caller and, at some point during the call, in every other thread.
 * Needed only where lk_port_has_heavy_fence() has ever been true. */
void lk_port_heavy_fence(void);

/* Fork. A port without it does nothing, and stays in generation 0. */

/* Differs between a parent and its child. */
uint32_t lk_port_generation(void);

/* Whether the thread with this id was not copied by the fork that made this process. */
bool lk_port_left_behind(uint32_t id);

void lk_port_at_fork(void (*in_child)(void));

/* Asks that a child find this memory zeroed, even before any handler runs. May be ignored. */
void lk_port_wipe_on_fork(void *start, size_t size);

/* Services */

/* Zeroed memory, or NULL. Never called while locking. */
void *lk_port_alloc(size_t size);
void lk_port_free(void *memory);

/* The same, for a port with LK_ON_OS, without the program's allocator, so that locks may call it.
 */
void *lk_port_map(size_t size);
void lk_port_unmap(void *memory, size_t size);

/* The one exception to leaving errno alone. */
void lk_port_set_errno(int error);

/* Shows the message and stops the program. */
_Noreturn void lk_port_panic(const char *message);

/* Tools */

enum lk_event {
    LK_EVENT_LOCKED,     /* after a call that could have waited for ever */
    LK_EVENT_TRY_LOCKED, /* after a try or timed call */
    LK_EVENT_UNLOCKING,
    LK_EVENT_READ_LOCKED,
    LK_EVENT_READ_TRY_LOCKED,
    LK_EVENT_READ_UNLOCKING,
    LK_EVENT_CONTENDED, /* it must wait. Locking or LK_EVENT_GAVE_UP follows. */
    LK_EVENT_READ_CONTENDED,
    LK_EVENT_GAVE_UP,
    LK_EVENT_FIBER_ENDING,
    LK_EVENT_SENDING, /* what the caller did so far is about to be published through the object */
    LK_EVENT_RECEIVED
};

/* The thread or fiber that an event happens in. */
struct lk_tool_task {
    void **data; /* the tool's own, at first NULL. A fiber's stays with its stack, for the next. */
    uint32_t fiber;   /* its number, or 0 for an ordinary thread */
    const char *name; /* a fiber's, perhaps empty; NULL for a thread */

    /* The name given with lk_set_name(), if there is one. Takes a lock. */
    bool (*find_name)(const void *lock, char *name, size_t size);
};

/* Whether a tool wants to hear of every operation. Never changes. */
bool lk_port_observed(void);

/* `task` is NULL from LK_EVENT_SENDING on, since those may come from a signal handler. */
void lk_port_observe(enum lk_event event, const void *object, const struct lk_tool_task *task);

#endif
