/* A syscall() that stands in front of libc's, through which the Linux port makes its calls. */
#ifndef TESTS_INTERPOSER_H
#define TESTS_INTERPOSER_H

#include "test.h"

struct interposer {
    atomic_bool has_fences; /* the process has registered for membarrier */
    atomic_int fences;
    _Atomic int64_t fence_delay; /* added to each fence */
    atomic_bool withholds;       /* while set, a starved thread stays in a sleep that has ended */
};

extern struct interposer interposer;

/* Makes the caller a thread that the kernel wakes, and then leaves without a processor. */
void starve_this_thread(void);

/* For a signal handler: whether it has interrupted a sleep on a guard of the wait table. */
bool was_waiting_for_a_guard(void);

#endif
