/* The state of the POSIX port. */
#ifndef LK_PORT_STATE_H
#define LK_PORT_STATE_H

#include "port/common/common.h"

#include <pthread.h>
#include <semaphore.h>

enum { LK_SLEEPER_LIST_BITS = 8, LK_SLEEPERS = 1 << 15 };

/* See block.c. A link is an index plus 1, or 0 at the end of a list. */
struct lk_sleeper {
    uintptr_t state; /* atomic */
    uint32_t next;   /* fixed once it is in a list */
    sem_t wakeups;
};

/* Atomic, or written only in a child that has one thread. */
struct lk_posix_process {
    uint32_t cpu_count;   /* 0 until it is first asked for */
    uint32_t generation;  /* of forks */
    uint32_t survivor_id; /* of the thread that forked this process; 0 if it had none */
    uint32_t panicking;
    struct lk_guard attach_guard;
    struct lk_attachment attachments[LK_SIGNALS];

    /* See ids.c. */
    pthread_key_t exit_key; /* published by `has_exit_key` */
    uint32_t has_exit_key;
    uint32_t last_number;
    uint32_t numbers_in_use[(LK_THREAD_NUMBER_MASK + 1) / 32];

    /* See block.c. */
    uint32_t sleepers_made;
    uint32_t sleeper_lists[1 << LK_SLEEPER_LIST_BITS];
    struct lk_sleeper sleepers[LK_SLEEPERS];
};

struct lk_posix_thread {
    uint32_t id;                          /* atomic: 0 until it is first asked for */
    uint32_t pending_signals[LK_SIGNALS]; /* atomic: deliveries that wait for their level */
};

LK_API extern struct lk_posix_process lk_posix_process;
LK_API extern LK_THREAD_LOCAL struct lk_posix_thread lk_posix_thread;

static inline struct lk_posix_process *lk_process_state(void)
{
    return &lk_posix_process;
}

static inline struct lk_posix_thread *lk_thread_state(void)
{
    return &lk_posix_thread;
}

#endif
