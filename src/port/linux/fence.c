/* The heavy fence: membarrier(2), which interrupts each processor that is running this process. */
#include "linux.h"

#include <linux/membarrier.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

/* Thousands of times longer than a store waits in a processor's buffer, and no shorter than a
 * timer tick, whose interrupt empties it. */
enum { DRAIN_NS = 10000000 };

static bool membarrier(int command)
{
    return lk_linux_call(SYS_membarrier, command, 0, 0, 0, 0, 0) == 0;
}

static bool turned_off(void)
{
    const char *setting = getenv("LATCHKEY_MEMBARRIER");
    return setting && strcmp(setting, "0") == 0;
}

bool lk_port_has_heavy_fence(void)
{
    uint32_t state = lk_load(&lk_linux_process.fence, LK_RELAXED);
    if (state == LK_FENCE_UNTRIED) {
        bool works = !turned_off() && membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
        uint32_t found = works ? LK_FENCE_WORKS : LK_FENCE_REFUSED;
        if (lk_cas(&lk_linux_process.fence, &state, found, LK_RELAXED))
            state = found;
    }
    return state == LK_FENCE_WORKS;
}

/* Registering takes milliseconds once a process has several threads, so do it early. A child of
 * fork inherits the registration. */
LK_AT_START static void register_early(void)
{
    lk_port_has_heavy_fence();
}

void lk_port_heavy_fence(void)
{
    if (lk_port_has_heavy_fence() && membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED))
        return;
    /* A sandbox has closed since start-up. Each thread turns to fenced releases when it next wakes
     * a waiter. Until then, all that we can do is outwait the store that it may have buffered. */
    lk_store(&lk_linux_process.fence, LK_FENCE_REFUSED, LK_RELAXED);
    lk_linux_sleep_until(lk_port_now() + DRAIN_NS);
}
