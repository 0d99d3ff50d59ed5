// Feigns a number of processors to whoever asks through syscall(). The harness asks through
// sched_getaffinity(), and so still sees the real ones.
#include "interpose.hpp"
#include "probes.hpp"

#include <cerrno>
#include <cstdlib>
#include <sched.h>

static std::atomic<uint64_t> answers;

uint64_t bench_feigned_answers()
{
    return answers;
}

static long intercept(long number, const Arguments &arguments)
{
    const char *wanted = number == SYS_sched_getaffinity ? getenv(feigned_processors) : nullptr;
    size_t count = wanted ? strtoul(wanted, nullptr, 10) : 0;
    if (count == 0)
        return pass_on(number, arguments);
    size_t size = CPU_ALLOC_SIZE(count);
    if (static_cast<size_t>(arguments[1]) < size) {
        errno = EINVAL;
        return -1;
    }
    auto *set = reinterpret_cast<cpu_set_t *>(arguments[2]);
    CPU_ZERO_S(size, set);
    for (size_t cpu = 0; cpu < count; cpu++)
        CPU_SET_S(cpu, size, set);
    answers++;
    return static_cast<long>(size);
}
