/* Spin with interrupts off, on one processor. If the holder was preempted, it never runs again. */
#include "pair.h"

/* A thread runs only while it holds this. */
static pthread_mutex_t processor = PTHREAD_MUTEX_INITIALIZER;

/* Only here are interrupts on, so only here can the timer give the processor to another thread. */
static void allow_interrupt(void)
{
    pthread_mutex_unlock(&processor);
    pthread_mutex_lock(&processor);
}

static atomic_bool held;

static void lock(void)
{
#ifndef REPAIRED
    while (atomic_exchange(&held, true)) {
    }
#else
    while (atomic_exchange(&held, true))
        allow_interrupt();
#endif
}

static int counter;

static void *add_one(void *unused)
{
    pthread_mutex_lock(&processor);
    lock();
    int seen = counter;
    allow_interrupt();
    counter = seen + 1;
    atomic_store(&held, false);
    pthread_mutex_unlock(&processor);
    return unused;
}

int main(void)
{
    run_both(add_one, add_one);
    assert(counter == 2);
}
