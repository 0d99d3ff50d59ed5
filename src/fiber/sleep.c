/* Sleeping, which needs no scheduler in an ordinary thread. */
#include "latchkey/fiber.h"
#include "wait/parker.h"

int lk_sleep_until(lk_time deadline)
{
    struct lk_parker parker = {0};
    deadline = lk_limit(deadline);
    if (!lk_limit_reached(deadline))
        lk_park(&parker, deadline);
    return lk_limit_error(deadline) == ECANCELED ? ECANCELED : 0;
}
