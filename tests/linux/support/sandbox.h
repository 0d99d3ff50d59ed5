/* Seccomp filters that a test puts on its own process. */
#ifndef TESTS_SANDBOX_H
#define TESTS_SANDBOX_H

#include <stdbool.h>

enum membarrier_mode {
    MEMBARRIER_ALLOWED,
    MEMBARRIER_REFUSED, /* fails from exec onwards */
    MEMBARRIER_REVOKED, /* works until revoke_membarrier() */
    MEMBARRIER_OFF      /* LATCHKEY_MEMBARRIER=0, and a call kills the process */
};

/* Sets up the mode of this name, for which it may execute the program again with these arguments.
 * Exits if there is no such mode. */
enum membarrier_mode enter_membarrier_mode(const char *name, char **argv);

/* Makes membarrier fail from now on, in every thread. */
void revoke_membarrier(void);

/* From now on any system call by this thread fails the case, except to read the clock or to
 * exit. */
void forbid_system_calls(void);

#endif
