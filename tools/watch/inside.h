/* What the files of the preloaded half share with each other. */
#ifndef WATCH_INSIDE_H
#define WATCH_INSIDE_H

#include "watch/watch.h"

#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* The start of a struct watch_op, in a function that the program calls. */
#define CALLER                                                                                     \
    .site = (uintptr_t)__builtin_return_address(0), .frame = (uintptr_t)__builtin_dwarf_cfa()

/* Zeroed by the kernel in a forked child, however it was forked. */
struct watch_life {
    uint32_t state;
    uint32_t free_guard;
    struct watch_task *free_tasks;
};
enum { LIFE_NEW, LIFE_STARTING, LIFE_WATCHED, LIFE_UNWATCHED };
extern struct watch_life *watch_life;

extern THREAD_LOCAL struct watch_thread {
    struct watch_task *task;
    bool busy;
    bool ending;
} watch_thread;

/* Attaches this process if that is still to do. False if it is not watched, or not yet. */
bool watch_attach(void);

struct watch_task *watch_enter_slowly(void);
struct watch_task *watch_task_new(void);
void watch_task_end(struct watch_task *task, bool exiting);

/* Stands in for syscall(). On x86-64 a variadic call passes integers as any other does. */
WATCH_EXPORT long watch_syscall(long number, long a, long b, long c, long d, long e,
                                long f) __asm__("syscall");

extern const size_t watch_stack_cache_size;
void watch_find_program(void);

static inline struct watch_task *enter(void)
{
    struct watch_task *task = watch_thread.task;
    if (__builtin_expect(!task || watch_thread.busy, 0) ||
        __atomic_load_n(&watch_life->state, __ATOMIC_ACQUIRE) != LIFE_WATCHED ||
        task->process != watch_this_process)
        return watch_enter_slowly();
    watch_thread.busy = true;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    return task;
}

static inline void leave(void)
{
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    watch_thread.busy = false;
}

static inline void tell(void (*call)(struct watch_task *, const struct watch_op *),
                        const struct watch_op *op)
{
    struct watch_task *task = enter();
    if (task) {
        call(task, op);
        leave();
    }
}

#endif
