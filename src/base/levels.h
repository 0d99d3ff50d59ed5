/* Interrupt levels, as the port and the scheduler use them. */
#ifndef LK_BASE_LEVELS_H
#define LK_BASE_LEVELS_H

#include "base/thread.h"
#include "latchkey/spl.h"

/* From the port: something is to be served at this level. Calls lk_port_serve_level(), now or when
 * the level drops. */
void lk_spl_interrupt(int level);

/* Before preempting, which may have come between the dropping of a level and its handlers. */
void lk_spl_serve_unmasked(void);

/* Reports misuse, and returns false, if the thread is in a handler or holds an lk_spl_spin. */
bool lk_spl_check_may_block(const struct lk_thread *thread, const char *action);

#endif
