/* What a kernel gives the author of a sleeping lock: a guard, a wait queue, sleep and wake. */
#ifndef BROKEN_KERNEL_H
#define BROKEN_KERNEL_H

#include "pair.h"

#include <semaphore.h>

struct task {
    struct task *next;
    atomic_bool asleep;
    sem_t resume;
};

static _Thread_local struct task self;

/* A spin lock, for the few instructions that look at the sleeping lock and its queue. */
static atomic_bool guard;

static inline void take_guard(void)
{
    while (atomic_exchange(&guard, true)) {
    }
}

static inline void drop_guard(void)
{
    atomic_store(&guard, false);
}

static struct task *queue;

static inline void join_queue(void)
{
    self.next = NULL;
    sem_init(&self.resume, 0, 0);
    struct task **end = &queue;
    while (*end)
        end = &(*end)->next;
    *end = &self;
}

static inline struct task *dequeue(void)
{
    struct task *first = queue;
    queue = first->next;
    return first;
}

static inline void sleep_now(void)
{
    atomic_store(&self.asleep, true);
    sem_wait(&self.resume);
}

/* The scheduler drops the guard, once the task counts as asleep. */
static inline void sleep_and_drop_guard(void)
{
    atomic_store(&self.asleep, true);
    drop_guard();
    sem_wait(&self.resume);
}

/* Does nothing to a task that is not asleep. */
static inline void wake(struct task *task)
{
    if (atomic_exchange(&task->asleep, false))
        sem_post(&task->resume);
}

static atomic_bool held;

/* Passes the sleeping lock to the first waiter, for whom it stays held, or else frees it. */
static inline void hand_off(void)
{
    if (queue)
        wake(dequeue());
    else
        atomic_store(&held, false);
}

static inline void hand_off_under_guard(void)
{
    take_guard();
    hand_off();
    drop_guard();
}

#endif
