#include "interposer.h"

#include <dlfcn.h>
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <stdarg.h>
#include <string.h>
#include <sys/syscall.h>

/* The value on which a waiter sleeps for its object. On any other it may be waiting for a guard. */
enum { PARKED = 0x100 };

/* A guard is first in its cache line, and these two bits are set while anyone sleeps on it. */
enum { CACHE_LINE = 64, GUARD_CONTENDED = 3 };

struct interposer interposer;

static _Thread_local bool is_starved;

void starve_this_thread(void)
{
    is_starved = true;
}

static _Thread_local volatile bool waits_for_guard;

bool was_waiting_for_a_guard(void)
{
    return waits_for_guard;
}

static long call_libc(long number, const long *args)
{
    static void *_Atomic found;
    void *address = found;
    if (!address)
        found = address = dlsym(RTLD_NEXT, "syscall");
    long (*real)(long, ...);
    memcpy((void *)&real, (void *)&address, sizeof(real));
    return real(number, args[0], args[1], args[2], args[3], args[4], args[5]);
}

__attribute__((visibility("default"))) long syscall(long number, ...);

/* A caller may have passed fewer than six arguments. */
__attribute__((no_sanitize("address"))) long syscall(long number, ...)
{
    long args[6];
    va_list list;
    va_start(list, number);
    for (size_t i = 0; i < COUNT_OF(args); i++)
        args[i] = va_arg(list, long);
    va_end(list);

    bool sleeps = number == SYS_futex && (args[1] & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET;
    waits_for_guard =
        sleeps && args[0] % CACHE_LINE == 0 && (args[2] & GUARD_CONTENDED) == GUARD_CONTENDED;
    long result = call_libc(number, args);
    waits_for_guard = false;
    if (result != 0)
        return result;
    if (number == SYS_membarrier && args[0] == MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)
        interposer.has_fences = true;
    if (number == SYS_membarrier && args[0] == MEMBARRIER_CMD_PRIVATE_EXPEDITED) {
        interposer.fences++;
        if (interposer.fence_delay)
            test_sleep(interposer.fence_delay);
    }
    if (sleeps && args[2] == PARKED)
        YIELD_UNTIL(!is_starved || !interposer.withholds);
    return 0;
}
