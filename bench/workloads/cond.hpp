// Workloads for a condition variable with wait(mutex), signal() and broadcast().
#pragma once

#include "mutex.hpp"

namespace bench
{

template <class Mutex, class Cond>
struct Monitor {
    Slot<Mutex> slot;
    Cond cond{};
};

// Worker 0 moves when the counter is even, and worker 1 when it is odd.
template <bool Timed, class Mutex, class Cond>
[[gnu::noinline]] void take_turns(Worker &worker, Monitor<Mutex, Cond> &monitor)
{
    Slot<Mutex> &slot = monitor.slot;
    for (uint64_t ops = 0;; worker.publish(++ops)) {
        waiting<Timed>(worker, [&] {
            slot.lock.lock();
            while (slot.data % 2 != worker.index && worker.running())
                monitor.cond.wait(slot.lock);
        });
        bool running = worker.running();
        if (running)
            slot.data = slot.data + 1;
        monitor.cond.signal();
        slot.lock.unlock();
        if (!running)
            return;
    }
}

template <class Mutex, class Cond>
void enter_take_turns(Worker &worker, Monitor<Mutex, Cond> &monitor)
{
    (worker.timed ? take_turns<true, Mutex, Cond> : take_turns<false, Mutex, Cond>)(worker,
                                                                                    monitor);
}

// Waits for the counter to leave zero, then adds to it.
template <class Mutex, class Cond>
void pass_gate(Monitor<Mutex, Cond> &monitor)
{
    Slot<Mutex> &slot = monitor.slot;
    slot.lock.lock();
    while (slot.data == 0)
        monitor.cond.wait(slot.lock);
    slot.data = slot.data + 1;
    slot.lock.unlock();
}

// Two threads take turns. An operation is one turn of each.
template <class Mutex, class Cond>
Result round_trip(Request &request)
{
    Monitor<Mutex, Cond> monitor;
    TeamRun run = run_team(request, 2, [&](Worker &worker) { enter_take_turns(worker, monitor); });
    expect_equal("the count of turns", monitor.slot.data, run.total_ops);
    run.result.ops /= 2;
    return run.result;
}

// parked=1000: one broadcast wakes that many threads, and each takes the mutex once.
template <class Mutex, class Cond>
Result broadcast(Request &request)
{
    uint32_t parked = request.number("parked", 1000, 1);
    request.reject_unread();
    Monitor<Mutex, Cond> monitor;
    Crowd crowd(
        parked, [&](uint32_t) { pass_gate(monitor); }, request.pass() == Pass::syscalls);
    Result result = crowd.disperse([&] {
        monitor.slot.lock.lock();
        monitor.slot.data = 1;
        monitor.cond.broadcast();
        monitor.slot.lock.unlock();
    });
    expect_equal("the number of waiters that passed", monitor.slot.data - 1, parked);
    return result;
}

template <class Mutex, class Cond>
Implementation cond_workloads(const char *name)
{
    return {name,
            {{"cond", beside_parked<Mutex, round_trip<Mutex, Cond>>},
             {"broadcast", broadcast<Mutex, Cond>}}};
}

} // namespace bench
