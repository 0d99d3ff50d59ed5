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

/* The POSIX port's wake cannot tell that its sleeper is in a handler. */
#define NEED_ABSENCE_SEEN() NEED_LINUX_PORT("way to find a sleeper absent")

/* Returns once the thread is about to leave the handler. */
void resume_thread(struct pause *pause);

#endif
