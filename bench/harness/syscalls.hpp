// Counts system calls with the kernel's tracepoints.
#pragma once

#include <cstdint>
#include <string>

namespace bench
{

struct Result;

struct Syscalls {
    uint64_t all;
    uint64_t membarriers;
};

// Covers the constructing thread and the threads that it starts afterwards.
class SyscallCounter
{
public:
    // Does nothing, now or later, unless wanted.
    explicit SyscallCounter(bool wanted);
    ~SyscallCounter();
    SyscallCounter(const SyscallCounter &) = delete;
    SyscallCounter &operator=(const SyscallCounter &) = delete;

    void start();
    void stop();
    // Stores the counts less the harness's own calls, or the reason why there are none.
    void report(Result &result, uint64_t own_calls) const;

private:
    int open_event(const std::string &event);

    int all_ = -1;
    int membarriers_ = -1;
    Syscalls first_{};
    Syscalls last_{};
    std::string problem_;
};

} // namespace bench
