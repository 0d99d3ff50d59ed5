// Workloads for anything with lock() and unlock().
#pragma once

#include "harness/crowd.hpp"
#include "harness/team.hpp"
#include "slot.hpp"

namespace bench
{

// One thread's way of taking a lock. Locks that need a queue node for each thread specialise it.
template <class Lock>
struct Holder {
    void lock(Lock &target) { target.lock(); }
    void unlock(Lock &target) { target.unlock(); }
};

// The work inside and outside is one chain, so the processor cannot overlap the two.
template <bool Timed, class Lock>
[[gnu::noinline]] void count_up(Worker &worker, Slot<Lock> *slots, uint32_t locks, Pace pace)
{
    Holder<Lock> holder;
    Random random{worker.seed};
    uint64_t value = 0;
    for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
        Slot<Lock> &slot = slots[locks > 1 ? random.below(locks) : 0];
        waiting<Timed>(
            worker, [&]() __attribute__((always_inline)) { holder.lock(slot.lock); });
        uint64_t count = slot.data;
        value = work(value ^ count, pace.inside);
        slot.data = count + 1;
        holder.unlock(slot.lock);
        value = work(value, pace.outside);
    }
}

// Each workload enters its inner loop through a function like this one, which an implementation
// in another language specialises.
template <class Lock>
void enter_count_up(Worker &worker, Slot<Lock> *slots, uint32_t locks, Pace pace)
{
    (worker.timed ? count_up<true, Lock> : count_up<false, Lock>)(worker, slots, locks, pace);
}

template <class Lock>
uint64_t sum(const std::vector<Slot<Lock>> &slots)
{
    uint64_t total = 0;
    for (const Slot<Lock> &slot : slots)
        total += slot.data;
    return total;
}

template <class Mutex>
void count_once(Slot<Mutex> &slot)
{
    slot.lock.lock();
    slot.data = slot.data + 1;
    slot.lock.unlock();
}

// threads=1 locks=1 inside=0 outside=0: each operation picks a lock and adds to its counter.
template <class Lock>
Result contend(Request &request)
{
    uint32_t locks = request.number("locks", 1, 1);
    Pace pace = request.pace();
    std::vector<Slot<Lock>> slots(locks);
    TeamRun run = run_team(request, request.number("threads", 1, 1), [&](Worker &worker) {
        enter_count_up(worker, slots.data(), locks, pace);
    });
    expect_equal("the sum of the guarded counters", sum(slots), run.total_ops);
    return run.result;
}

// hold=100000: one thread holds the mutex that long and relocks at once. Another comes by every
// 0.1 to 0.5 ms, and its waits are the result. The hog stops on time, so starvation is no hang.
template <class Mutex>
Result hog(Request &request)
{
    uint32_t hold = request.rounds("hold", 100'000);
    Slot<Mutex> slot;

    auto visit = [&](Worker &worker) {
        Random random{worker.seed};
        for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
            worker.own_syscalls++;
            sleep_for(100'000 + random.below(400'000));
            int64_t since = bench_now();
            slot.lock.lock();
            bench_record_wait(&worker, since);
            slot.data = slot.data + 1;
            slot.lock.unlock();
        }
    };
    auto body = [&](Worker &worker) {
        worker.timed = false; // only the visitor's waits count, and it times them in every pass
        if (worker.index == 0)
            enter_count_up(worker, &slot, 1, {hold, 0});
        else
            visit(worker);
    };
    TeamRun run = run_team(request, 2, body);
    expect_equal("the guarded counter", slot.data, run.total_ops);
    // Such a wait is a single sample, which a percentile can hide, and the hog's stop may have cut
    // it short.
    run.result.starved = static_cast<int64_t>(run.result.waits.longest()) > run.result.elapsed / 4;
    return run.result;
}

// inside=1500000 outside=100000 gap=200000: one thread works at that pace, and its sections alone
// are the operations. A second takes the mutex for a moment after each gap of work.
template <class Mutex>
Result with_visitor(Request &request)
{
    Pace pace{request.rounds("inside", 1'500'000), request.rounds("outside", 100'000)};
    uint32_t gap = request.rounds("gap", 200'000);
    Slot<Mutex> slot;
    uint64_t visits = 0;
    TeamRun run = run_team(request, 2, [&](Worker &worker) {
        if (worker.index == 0)
            return enter_count_up(worker, &slot, 1, pace);
        for (; worker.running(); visits++) {
            work(visits, gap);
            count_once(slot);
        }
    });
    expect_equal("the guarded counter", slot.data, run.total_ops + visits);
    return run.result;
}

// parked=0: runs another workload while that many threads are parked, each on a mutex of its own.
template <class Mutex, Workload foreground>
Result beside_parked(Request &request)
{
    uint32_t parked = request.number("parked", 0);
    std::vector<Slot<Mutex>> slots(parked);
    for (Slot<Mutex> &slot : slots)
        slot.lock.lock();
    Crowd crowd(parked, [&](uint32_t index) { count_once(slots[index]); });
    Result result = foreground(request);
    crowd.disperse([&] {
        for (Slot<Mutex> &slot : slots)
            slot.lock.unlock();
    });
    expect_equal("the number of parked threads that got their mutex", sum(slots), parked);
    return result;
}

// parked=1000: that many threads are parked on one mutex, and each takes it once it is released.
template <class Mutex>
Result drain(Request &request)
{
    uint32_t parked = request.number("parked", 1000, 1);
    request.reject_unread();
    Slot<Mutex> slot;
    slot.lock.lock();
    Crowd crowd(
        parked, [&](uint32_t) { count_once(slot); }, request.pass() == Pass::syscalls);
    Result result = crowd.disperse([&] { slot.lock.unlock(); });
    expect_equal("the guarded counter", slot.data, parked);
    return result;
}

template <class Mutex>
Implementation mutex_workloads(const char *name)
{
    return {name,
            {{"mutex", beside_parked<Mutex, contend<Mutex>>},
             {"hog", hog<Mutex>},
             {"visitor", with_visitor<Mutex>},
             {"drain", drain<Mutex>}}};
}

template <class Lock>
Implementation spin_workloads(const char *name)
{
    return {name, {{"spin", contend<Lock>}}};
}

template <class Lock>
Implementation queue_spin_workloads(const char *name)
{
    return {name, {{"queue_spin", contend<Lock>}}};
}

} // namespace bench
