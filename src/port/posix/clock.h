#ifndef LK_PORT_POSIX_CLOCK_H
#define LK_PORT_POSIX_CLOCK_H

#include "port_state.h"

/* Waits for a post, and may return early. Is a cancellation point, and may change errno. */
void lk_posix_wait_until(sem_t *semaphore, lk_time deadline);

#endif
