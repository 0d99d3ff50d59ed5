/* Processors, fences and fork, as far as POSIX knows of them. */
#include "port_state.h"

#include <unistd.h>

unsigned lk_port_cpu_count(void)
{
    uint32_t count = lk_load(&lk_posix_process.cpu_count, LK_RELAXED);
    if (LK_LIKELY(count))
        return count;
    int saved = errno;
    long online = sysconf(_SC_NPROCESSORS_ONLN);
    errno = saved;
    uint32_t found = online > 0 ? (uint32_t)online : LK_MAX_CPUS;
    return lk_cas(&lk_posix_process.cpu_count, &count, found, LK_RELAXED) ? found : count;
}

unsigned lk_port_parallelism(void)
{
    return lk_port_cpu_count();
}

/* Ids are given out in turn, which spreads threads about as well. */
unsigned lk_port_cpu(void)
{
    return lk_load(&lk_posix_thread.id, LK_RELAXED) % lk_port_cpu_count();
}

bool lk_port_has_heavy_fence(void)
{
    return false;
}

void lk_port_heavy_fence(void) {}

void lk_port_wipe_on_fork(void *start, size_t size)
{
    (void)start;
    (void)size;
}

LK_AT_START static void start(void)
{
    lk_port_at_fork(lk_start_generation);
    lk_port_cpu_count(); /* sysconf() is not for signal handlers */
}
