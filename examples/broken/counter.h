/* The test of a lesson's lock: two threads add to a plain counter under it. */
#ifndef BROKEN_COUNTER_H
#define BROKEN_COUNTER_H

#include "pair.h"

static void lock(void);
static void unlock(void);

static int counter;

static void *add_one(void *unused)
{
    lock();
    counter++;
    unlock();
    return unused;
}

static inline void count_under_lock(void)
{
    run_both(add_one, add_one);
    assert(counter == 2);
}

#endif
