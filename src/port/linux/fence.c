/* The heavy fence: membarrier(2), which interrupts each processor that is running this process. */
#include "kernel_abi.h"
#include "linux.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#endif

/* Thousands of times longer than a store waits in a processor's buffer, and no shorter than a
 * timer tick, whose interrupt empties it. */
enum { DRAIN_NS = 10000000 };

static bool membarrier(int command)
{
    return lk_linux_call(SYS_membarrier, command, 0, 0, 0, 0, 0) == 0;
}

static bool has_other_threads(void)
{
#if __has_include(<sys/single_threaded.h>)
    return !__libc_single_threaded;
#else
    struct stat tasks; /* a directory has two links, and one for each directory in it */
    long result =
        lk_linux_call(SYS_newfstatat, AT_FDCWD, (long)"/proc/self/task", (long)&tasks, 0, 0, 0);
    return result == 0 && tasks.st_nlink > 3;
#endif
}

/* Registering takes some 10 ms in a process that has threads, so there it must be asked for. A
 * fence fails at once unless someone else has registered. A child of fork inherits the
 * registration. */
static bool can_use_membarrier(void)
{
    const char *setting = getenv("LATCHKEY_MEMBARRIER");
    if (setting && strcmp(setting, "0") == 0)
        return false;
    bool registers = (setting && strcmp(setting, "1") == 0) || !has_other_threads();
    return membarrier(registers ? MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED
                                : MEMBARRIER_CMD_PRIVATE_EXPEDITED);
}

bool lk_port_has_heavy_fence(void)
{
    uint32_t state = lk_load(&lk_linux_process.fence, LK_RELAXED);
    if (state == LK_FENCE_UNTRIED) {
        uint32_t found = can_use_membarrier() ? LK_FENCE_WORKS : LK_FENCE_REFUSED;
        if (lk_cas(&lk_linux_process.fence, &state, found, LK_RELAXED))
            state = found;
    }
    return state == LK_FENCE_WORKS;
}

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
