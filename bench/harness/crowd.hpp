// Thousands of threads that each block once.
#pragma once

#include "request.hpp"
#include "threads.hpp"

namespace bench
{

class Crowd
{
public:
    // Each thread calls block(index). Returns once all of them are asleep in it.
    Crowd(uint32_t size, const std::function<void(uint32_t)> &block, bool count_syscalls = false);

    // Calls release(), which must let every thread through, and measures until the last is out.
    // Each thread is one operation.
    Result disperse(const std::function<void()> &release);

private:
    uint32_t size_;
    std::atomic<uint32_t> arrived_{0};
    SyscallCounter syscalls_; // before the threads, which inherit it
    Threads threads_;
    int64_t cpu_when_asleep_ = 0;
};

} // namespace bench
