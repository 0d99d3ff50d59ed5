/* Misuse reports, lock names, and a look at the queues. */
#ifndef LATCHKEY_DEBUG_H
#define LATCHKEY_DEBUG_H

#include "base.h"

LK_BEGIN_DECLS

typedef enum lk_misuse_kind {
    LK_MISUSE_RELOCK = 1,  /* a thread would wait for a lock that it holds itself */
    LK_MISUSE_NOT_HELD,    /* an unlock, wait, downgrade or assertion without the lock */
    LK_MISUSE_DEADLOCK,    /* a cycle of threads that wait, with no deadline, for mutexes */
    LK_MISUSE_BLOCKING,    /* a wait in an attached signal handler, or with an lk_spl_spin held */
    LK_MISUSE_LEVEL,       /* an interrupt level that is out of range */
    LK_MISUSE_OWNER_ENDED, /* a wait, with no deadline, for a lock whose holder has ended */
    LK_MISUSE_COUNT        /* a wait group's count would be negative, or overflow */
} lk_misuse_kind;

/* Valid until the handler returns. Later releases may add fields at the end. */
typedef struct lk_misuse {
    lk_misuse_kind kind;
    const void *lock;    /* NULL for LK_MISUSE_BLOCKING, _LEVEL and _COUNT */
    const char *message; /* what would have been printed, ending in a newline */
} lk_misuse;

typedef void (*lk_misuse_handler)(const lk_misuse *misuse);

/* Replaces the message and the abort, and returns the previous handler; NULL is the default. It
 * must return or end the process, not jump or throw: its thread may be in a queue. If the
 * handler returns, the faulty call has no effect (an _until form returns EDEADLK for a relock and
 * EPERM for a lock not held), except that deadlocked threads go on waiting, and relocking an
 * lk_queue_spin that has waiters still aborts. */
LK_API lk_misuse_handler lk_set_misuse_handler(lk_misuse_handler handler);

/* Gives the lock at this address a name for reports. The name is copied into a side table, so this
 * call allocates and may return ENOMEM. NULL removes the name: do that before freeing the lock. */
LK_API int lk_set_name(const void *lock, const char *name);

/* How many threads are queued on this live object now. For tests and diagnostics. It leaves out
 * threads that are still spinning, and so all that wait for a spin lock, and those on an
 * lk_pi_mutex. */
LK_API size_t lk_waiter_count(const void *object);

/* A number for the calling thread or fiber. Never 0, and no other live one's. */
LK_API uint32_t lk_task_id(void);

LK_END_DECLS

#endif
