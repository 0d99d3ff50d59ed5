// Workloads that show the cost of lock_shared() and unlock_shared(), with nothing else in the loop.
#pragma once

#include "rwlock.hpp"

namespace bench
{

// Lasts while a thread reads. A library whose readers must register specialises it.
template <class Lock>
struct Reader {
};

// Says whether it saw half a write.
template <class Lock>
[[gnu::always_inline]] inline bool read_once(Slot<Lock, Twins> &slot)
{
    slot.lock.lock_shared();
    bool torn = slot.data.first != slot.data.second;
    slot.lock.unlock_shared();
    return torn;
}

// threads=2: an operation is one read, and nobody writes.
template <class Lock>
Result only_read(Request &request)
{
    Slot<Lock, Twins> shared;
    TeamRun run = run_team(request, request.number("threads", 2, 1), [&](Worker &worker) {
        [[maybe_unused]] Reader<Lock> reader;
        Slot<Lock, Twins> &slot = shared;
        uint64_t torn = 0;
        for (uint64_t ops = 0; worker.running(); worker.publish(++ops))
            torn += read_once(slot);
        expect_equal("the number of reads that saw half a write", torn, 0);
    });
    return run.result;
}

// reads=49: one thread. An operation is that many reads and then a write. The lock begins with a
// long stretch of reads alone, so one that adapts to readers has done so, and must adapt back.
template <class Lock>
Result reads_then_write(Request &request)
{
    uint32_t reads = request.number("reads", 49);
    Slot<Lock, Twins> shared;
    for (int read = 0; read < 100'000; read++)
        read_once(shared);
    TeamRun run = run_team(request, 1, [&shared, reads](Worker &worker) {
        Slot<Lock, Twins> &slot = shared;
        uint64_t torn = 0;
        for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
            for (uint32_t left = reads; left != 0; left--)
                torn += read_once(slot);
            slot.lock.lock();
            slot.data.first = slot.data.first + 1;
            slot.data.second = slot.data.second + 1;
            slot.lock.unlock();
        }
        expect_equal("the number of reads that saw half a write", torn, 0);
    });
    expect_equal("the guarded counter", shared.data.first, static_cast<uint32_t>(run.total_ops));
    return run.result;
}

template <class Lock>
Implementation read_side_workloads(const char *name)
{
    return {name, {{"read", only_read<Lock>}, {"reads_then_write", reads_then_write<Lock>}}};
}

} // namespace bench
