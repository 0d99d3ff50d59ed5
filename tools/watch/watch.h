/* Inside the watched program: what a tool's library implements, and what it may use.
 *
 * The calls come in the task concerned, and never nest: locks that a tool or a signal handler takes
 * meanwhile go unseen. The program may be inside malloc(), so a tool must not call that. It must
 * also leave errno alone, as everything here does. */
#ifndef WATCH_WATCH_H
#define WATCH_WATCH_H

#include "watch/region.h"

#define WATCH_EXPORT __attribute__((visibility("default")))

/* Latchkey does not say which of its locks it speaks of. Those from WATCH_SEMAPHORE on have no
 * holder: an attempt ends as for a lock, but is followed by no unlocking. */
enum watch_kind {
    WATCH_MUTEX,
    WATCH_RWLOCK,
    WATCH_NATIVE,
    WATCH_SPIN,
    WATCH_SEMAPHORE,
    WATCH_FUTEX,
    WATCH_CONDITION /* only for tool_waking() */
};

struct watch_op {
    const void *lock;

    /* Bytes of the lock that glibc does not use, and that every way of making a new lock zeroes.
     * NULL for robust and process-shared locks, and all but mutexes and read-write locks. */
    uint64_t *spare;

    uintptr_t site;  /* the return address of the program's call; if native, one inside Latchkey */
    uintptr_t frame; /* the stack pointer before that call */
    bool (*find_name)(const void *lock, char *name, size_t size); /* if native; takes a lock */

    const void *condition; /* of a wait, unless that has ended without a signal */

    uint8_t kind;
    bool shared;    /* for reading. Not known when a pthread lock is being unlocked. */
    bool bounded;   /* a try or timed call. Not known when a native lock is contended. */
    bool recursive; /* a mutex whose owner may lock it again. Every time is reported. */
    bool robust;
    bool readers_pass; /* readers do not wait for waiting writers */
    bool in_wait;      /* a pthread condition wait gives the mutex up, or takes it back */
};

/* A thread, or a fiber. In a fiber, pthread locks belong to the thread that runs it. */
struct watch_task {
    struct watch_task *next_free;
    struct watch_stack_cache *stacks;
    watch_ref process;
    int32_t thread; /* the kernel's id, for a thread */
    uint32_t fiber; /* its number, for a fiber */
    bool native_waits;
    char fiber_name[WATCH_NAME_SIZE];
    _Alignas(64) char tool[]; /* tool_task_size bytes of private memory, at first zero */
};

/* What a tool implements */

extern const size_t tool_task_size;

/* Before any other call in a process. After a fork, private memory is as the parent left it, with
 * other threads stopped anywhere, and the forking thread keeps its task. */
void tool_process_starts(bool forked);

/* An attempt is tool_will_lock(), tool_contended() if it has to wait, and then tool_locked() or
 * tool_gave_up(). A failed try is not contended. For a native lock, the first call comes only with
 * the second. A condition wait is tool_unlocking(), tool_will_lock(), the wait, tool_locked(). */
void tool_will_lock(struct watch_task *task, const struct watch_op *op);
void tool_contended(struct watch_task *task, const struct watch_op *op);
void tool_locked(struct watch_task *task, const struct watch_op *op);
void tool_gave_up(struct watch_task *task, const struct watch_op *op);
void tool_unlocking(struct watch_task *task, const struct watch_op *op);

/* An attempt on a lock with spare bytes first asks for a shortcut. Given one,
 * and a lock that is free, the whole attempt is one call of tool_took_shortcut(). */
void *tool_shortcut(struct watch_task *task, const struct watch_op *op);
void tool_took_shortcut(struct watch_task *task, const struct watch_op *op, void *shortcut);

/* Before a post, a futex wake, or a signal to a condition that has waiters. */
void tool_waking(struct watch_task *task, const struct watch_op *op);

/* After an init call and before a destroy call, which C++ and native locks never make. */
void tool_initialized(struct watch_task *task, const struct watch_op *op);
void tool_destroying(struct watch_task *task, const struct watch_op *op);

/* A fiber without its own thread-locals is about to leave this thread. The operation has no lock.
 */
void tool_switching(struct watch_task *thread, struct watch_task *fiber, const struct watch_op *op);

/* The task returns, or calls exit(). Its memory is then zeroed for another. The tasks that are
 * still running when a process ends get no such call. */
void tool_task_ends(struct watch_task *task, bool exiting);

/* What it may use */

/* This process's struct watch_process. */
extern watch_ref watch_this_process;

/* The threads of this process that have used a lock, and have not ended. Atomic. */
extern uint32_t watch_live_threads;

/* The program's stack at this operation, or 0 if the region is full. Unwinding takes microseconds,
 * but a stack that the task has had lately is recognised with one comparison for each frame. */
watch_ref watch_stack(struct watch_task *task, const struct watch_op *op);

/* The same, for use on every operation: 0 if the task has been unwinding too often. */
watch_ref watch_stack_if_cheap(struct watch_task *task, const struct watch_op *op);

/* A hash of the stack pointer and the innermost return address, and of the next if the task has
 * lately unwound from here. Never 0. */
uint64_t watch_stack_key(struct watch_task *task, const struct watch_op *op);

/* The place of code or data, as modules are loaded now. Tens of nanoseconds. */
watch_place watch_place_of(uintptr_t address);

/* A stack of one frame, from a return address. */
watch_ref watch_stack_of_site(uintptr_t site);

/* The name of the calling task, perhaps empty. A system call. */
void watch_task_name(const struct watch_task *task, char name[WATCH_NAME_SIZE]);

/* Zeroed private memory, paid for when touched. If there is none, notes that and returns NULL. */
void *watch_map(size_t size);

/* For a tool that interposes more: the calling thread's task, or NULL if this call is to go unseen.
 * Otherwise watch_leave() must follow. */
struct watch_task *watch_enter(void);
void watch_leave(void);

#endif
