#include "port/port.h"

lk_time lk_now(void)
{
    return lk_port_now();
}

lk_time lk_after(int64_t nanoseconds)
{
    lk_time now = lk_port_now(); /* never negative, so the sum can only overflow upwards */
    return nanoseconds > LK_FOREVER - now ? LK_FOREVER : now + nanoseconds;
}
