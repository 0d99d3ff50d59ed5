// Runs threads flat out, and measures a window in the middle of their run.
#pragma once

#include "request.hpp"

#include <functional>

namespace bench
{

struct TeamRun {
    Result result;          // the window alone
    uint64_t total_ops = 0; // with the warm-up and the wind-down, for checking the result
};

// Each thread calls body(), which must publish its count of operations after each one and return
// once the worker is no longer running. Read every parameter of the request before calling this.
TeamRun run_team(Request &request, uint32_t threads, const std::function<void(Worker &)> &body);

} // namespace bench
