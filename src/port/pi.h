/* An optional part of the port: a kernel lock with priority inheritance, kept in the `futex` and
 * `next_held` fields of an lk_pi_mutex. */
#ifndef LK_PORT_PI_H
#define LK_PORT_PI_H

#include "latchkey/pi_mutex.h"

bool lk_port_pi_trylock(lk_pi_mutex *mutex);

/* Returns 0 or ETIMEDOUT. A wait that can never end lasts until the deadline. */
int lk_port_pi_lock(lk_pi_mutex *mutex, lk_time deadline);

/* Only for the owner. */
void lk_port_pi_unlock(lk_pi_mutex *mutex);

#endif
