// Measures a loop from the inside, since a cooperative scheduler would never run a timekeeper.
// go/window.go mirrors it.
#pragma once

#include "request.hpp"

namespace bench
{

// Ends the run as hung if the process is still there after this long.
void start_watchdog(int64_t nanoseconds);

// For one fiber at a time. Make it after reading every parameter, and before any worker starts.
class Window
{
public:
    explicit Window(const Request &request);

    // Counts a batch of operations, and says whether to do another. The first batch, at least, is
    // only a warm-up.
    bool advance(uint64_t ops);

    bool is_open() const { return phase_ == Phase::measuring; }

    // Once advance() has returned false.
    const Result &result() const { return result_; }

private:
    enum class Phase { unused, warming, measuring };

    int64_t duration_;
    SyscallCounter syscalls_;
    Phase phase_ = Phase::unused;
    int64_t since_ = 0;
    int64_t cpu_before_ = 0;
    Result result_;
};

} // namespace bench
