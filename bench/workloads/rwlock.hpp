// The workload for a lock with lock(), unlock(), lock_shared() and unlock_shared().
#pragma once

#include "harness/team.hpp"
#include "slot.hpp"

namespace bench
{

// Equal whenever no writer is inside.
struct Twins {
    volatile uint32_t first;
    volatile uint32_t second;
};

struct Visits {
    uint64_t writes;
    uint64_t torn_reads;
};

template <bool Timed, class Lock>
[[gnu::noinline]] Visits read_mostly(Worker &worker, Slot<Lock, Twins> &slot,
                                     uint32_t writes_per_million)
{
    Random random{worker.seed};
    Visits visits{};
    for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
        if (random.below(1'000'000) < writes_per_million) {
            waiting<Timed>(
                worker, [&]() __attribute__((always_inline)) { slot.lock.lock(); });
            slot.data.first = slot.data.first + 1;
            slot.data.second = slot.data.second + 1;
            slot.lock.unlock();
            visits.writes++;
        } else {
            waiting<Timed>(
                worker, [&]() __attribute__((always_inline)) { slot.lock.lock_shared(); });
            visits.torn_reads += slot.data.first != slot.data.second ? 1 : 0;
            slot.lock.unlock_shared();
        }
    }
    return visits;
}

template <class Lock>
Visits enter_read_mostly(Worker &worker, Slot<Lock, Twins> &slot, uint32_t writes_per_million)
{
    return (worker.timed ? read_mostly<true, Lock> : read_mostly<false, Lock>)(worker, slot,
                                                                               writes_per_million);
}

// threads=2 writes_per_million=0: each operation is a read or, at random, a write.
template <class Lock>
Result read_and_write(Request &request)
{
    uint32_t writes_per_million = request.number("writes_per_million", 0);
    Slot<Lock, Twins> slot;
    std::atomic<uint64_t> writes{0};
    std::atomic<uint64_t> torn_reads{0};
    TeamRun run = run_team(request, request.number("threads", 2, 1), [&](Worker &worker) {
        Visits visits = enter_read_mostly(worker, slot, writes_per_million);
        writes += visits.writes;
        torn_reads += visits.torn_reads;
    });
    expect_equal("the number of reads that saw half a write", torn_reads, 0);
    expect_equal("the first guarded counter", slot.data.first, static_cast<uint32_t>(writes));
    expect_equal("the second guarded counter", slot.data.second, static_cast<uint32_t>(writes));
    return run.result;
}

template <class Lock>
Implementation rwlock_workloads(const char *name)
{
    return {name, {{"rwlock", read_and_write<Lock>}}};
}

} // namespace bench
