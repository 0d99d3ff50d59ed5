/* Saying so when no fiber can ever wake. The run goes on waiting, so that it can be looked at. */
#include "runtime.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static unsigned long long number_after(const char *status, const char *label, int base)
{
    const char *found = strstr(status, label);
    return found ? strtoull(found + strlen(label), NULL, base) : UINT64_MAX;
}

static uint64_t bit_of(int signal)
{
    return UINT64_C(1) << (signal - 1);
}

/* Another thread could wake a fiber, and so could a signal handler. */
static bool has_only(unsigned long threads)
{
    char status[4096];
    uint64_t harmless = bit_of(LK_TRAP_SIGNAL) | bit_of(SIGSEGV) | bit_of(SIGBUS) |
                        bit_of(SIGABRT) | bit_of(SIGILL) | bit_of(SIGFPE) | bit_of(32) |
                        bit_of(33); /* libc's */
    return lk_linux_read_proc(lk_linux_tid(), "status", status, sizeof status) &&
           number_after(status, "\nThreads:", 10) == threads &&
           !(number_after(status, "\nSigCgt:", 16) & ~harmless);
}

bool lk_say_if_stuck(uint32_t alerts)
{
    if (lk_load(&lk_runtime.fd_waiters, LK_RELAXED) || lk_is_filtered())
        return false;
    /* A carrier that is neither spare nor with a worker has a fiber in a system call. The other two
     * threads are the monitor and the caller of lk_run(). */
    uint32_t carriers = lk_load(&lk_runtime.carrier_count, LK_RELAXED);
    if (lk_load(&lk_runtime.spare_count, LK_RELAXED) + lk_sched.worker_count != carriers ||
        !has_only(carriers + 2) || lk_load(&lk_sched.inbox, LK_ACQUIRE) ||
        lk_load(&lk_runtime.alerts, LK_ACQUIRE) != alerts)
        return false;
    char message[160];
    (void)snprintf(message, sizeof message,
                   "latchkey: every fiber waits with no deadline, and nothing is left that could "
                   "wake one; `lkey why %d` says what for\n",
                   getpid());
    lk_say(message);
    return true;
}
