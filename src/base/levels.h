/* Interrupt levels, as the port and the scheduler use them. */
#ifndef LK_BASE_LEVELS_H
#define LK_BASE_LEVELS_H

#include "base/thread.h"
#include "latchkey/spl.h"

/* Before preempting, which may have come between the dropping of a level and its handlers. */
void lk_spl_serve_unmasked(void);

#endif
