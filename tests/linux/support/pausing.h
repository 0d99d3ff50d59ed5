/* Stopping a sleeping thread in a signal handler, as a profiler or a garbage collector would. */
#ifndef TESTS_PAUSING_H
#define TESTS_PAUSING_H

#include "test.h"

struct pause {
    int ends[2];
    atomic_int answer;
};

/* Returns once the thread is stopped, in a sleep and so with none of the wait table's guards. Skips
 * the case where that cannot be arranged. */
void pause_thread(struct pause *pause, struct test_thread *thread);

/* Returns once the thread is about to leave the handler. */
void resume_thread(struct pause *pause);

#endif
