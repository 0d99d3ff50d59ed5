/* Fibers: threads that Latchkey schedules itself, by priority, on a few workers. Every primitive
 * works between fibers and ordinary threads alike.
 *
 * A fiber may move to another kernel thread in a Latchkey call that waits, yields or wakes someone.
 * Preemption never moves it. */
#ifndef LATCHKEY_FIBER_H
#define LATCHKEY_FIBER_H

#include "clock.h"

LK_BEGIN_DECLS

#ifdef LK_PRIORITY_COUNT /* a bare-metal build may have fewer */
#define LK_PRIORITY_MIN 0
#define LK_PRIORITY_MAX (LK_PRIORITY_COUNT - 1)
#else
#define LK_PRIORITY_MIN (-32)
#define LK_PRIORITY_MAX 31
#endif
#define LK_MAX_WORKERS 256

/* Zero means the default. Leave `reserved` zero. */
typedef struct lk_sched_options {
    unsigned workers;       /* fibers that run at once; default: one for each processor */
    int64_t quantum_ns;     /* how long a fiber runs before an equal gets a turn; default: 5 ms */
    bool no_preemption;     /* fibers keep their worker until they wait or yield */
    unsigned spare_threads; /* the most kernel threads beyond the workers'; default: no limit */
    bool own_locals;        /* for every fiber, as LATCHKEY_OWN_LOCALS=1 gives too */
    uint64_t first_stack_size; /* for the fiber that lk_run() starts; default: as for any other */
    uint64_t reserved[6];
} lk_sched_options;

typedef struct lk_fiber_options {
    int priority;        /* higher runs first */
    size_t stack_size;   /* default: 256 KiB; at least 16 KiB is given */
    const char *name;    /* for reports; the first 23 bytes are copied */
    bool own_locals;     /* thread-locals, pthread_self() and pthread locks follow the fiber */
    bool lasting_handle; /* it outlives lk_run(), whoever got it */
    uint64_t reserved[4];
} lk_fiber_options;

typedef struct lk_fiber lk_fiber;

/* Runs fn(arg) as a fiber, and returns once all fibers have ended, having freed them. Fails with
 * EBUSY while another call is in progress, or with EINVAL, ENOMEM or EAGAIN. */
LK_API int lk_run(const lk_sched_options *options, void (*fn)(void *), void *arg);

/* Starts a fiber, from a fiber or from an ordinary thread. Unless `joinable` is NULL it receives a
 * handle, for one lk_join() or lk_detach(). A handle that a fiber got ends with lk_run(); one that
 * an ordinary thread got outlives it. Fails with ESRCH outside lk_run(), with EINVAL or ENOMEM, or
 * with EAGAIN if there is no thread to lend it locals. */
LK_API int lk_spawn(lk_fiber **joinable, const lk_fiber_options *options, void (*fn)(void *),
                    void *arg);

/* Waits for the fiber to end. EDEADLK for the caller's own handle, and EINVAL if another is joining
 * it. After an error the handle is still good. */
LK_API int lk_join(lk_fiber *fiber);
LK_API int lk_join_until(lk_fiber *fiber, lk_time deadline);
LK_API void lk_detach(lk_fiber *fiber);

/* These two also work in an ordinary thread. The sleep returns 0, or ECANCELED. */
LK_API void lk_yield(void);
LK_API int lk_sleep_until(lk_time deadline);

LK_API bool lk_in_fiber(void);

/* Bracket work that blocks in the kernel, so that other fibers get the worker at once and not when
 * the scheduler notices. They do nothing in an ordinary thread. */
LK_API void lk_blocking_begin(void);
LK_API void lk_blocking_end(void);

/* The caller's priority, with donations. An ordinary thread's is 0. */
LK_API int lk_priority(void);

/* Sets the calling fiber's base priority. EINVAL out of range, and EPERM in an ordinary thread. */
LK_API int lk_set_priority(int priority);

/* Fiber-local storage. A key is a variable of the program's, which must outlive the fibers that use
 * it; all zero bytes is a key with no destructor. A fiber that ends passes each value that is not
 * NULL to its key's destructor. */
typedef struct lk_fls_key {
    void (*destructor)(void *value);
} lk_fls_key;

/* ENOMEM, or EPERM in an ordinary thread. */
LK_API int lk_fls_set(const lk_fls_key *key, void *value);
LK_API void *lk_fls_get(const lk_fls_key *key);

LK_END_DECLS

#endif
