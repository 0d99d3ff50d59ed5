// Counts calls of membarrier, with no need for tracefs or for privileges.
#include "interpose.hpp"
#include "probes.hpp"

static std::atomic<uint64_t> calls;

uint64_t bench_membarrier_calls()
{
    return calls;
}

static long intercept(long number, const Arguments &arguments)
{
    if (number == SYS_membarrier)
        calls++;
    return pass_on(number, arguments);
}
