// The workload for a way of holding back signal handlers, with raise() and restore().
#pragma once

#include "harness/team.hpp"

namespace bench
{

// An operation holds handlers back, adds to a counter, and lets them in again.
template <class Mask>
Result raise_and_restore(Request &request)
{
    TeamRun run = run_team(request, 1, [](Worker &worker) {
        Mask mask;
        mask.raise();
        expect_equal("being masked after a raise", Mask::is_raised(), true);
        mask.restore();
        for (uint64_t ops = 0; worker.running(); mask.restore()) {
            mask.raise();
            worker.publish(++ops);
        }
        expect_equal("being masked at the end", Mask::is_raised(), false);
    });
    return run.result;
}

template <class Mask>
Implementation level_workloads(const char *name)
{
    return {name, {{"level", raise_and_restore<Mask>}}};
}

} // namespace bench
