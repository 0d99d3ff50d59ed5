/* Interrupt levels, as the port and the scheduler use them. */
#ifndef LK_BASE_LEVELS_H
#define LK_BASE_LEVELS_H

#include "base/thread.h"
#include "latchkey/spl.h"

/* Before preempting, which may have come between the dropping of a level and its handlers. */
void lk_spl_serve_unmasked(void);

/* lk_splx(), for a level that is known to be one. */
void lk_splx_unchecked(uint8_t level);

#endif
