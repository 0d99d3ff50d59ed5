// Workloads for a semaphore that starts at zero and has acquire(), try_acquire() and release().
#pragma once

#include "harness/team.hpp"
#include "slot.hpp"

namespace bench
{

template <class Sem>
void expect_permits(Sem &sem, uint64_t expected)
{
    uint64_t left = 0;
    while (left <= expected && sem.try_acquire())
        left++;
    expect_equal("the number of permits left", left, expected);
}

template <bool Timed, class Sem>
[[gnu::noinline]] void post_then_wait(Worker &worker, Sem &sem)
{
    for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
        sem.release();
        waiting<Timed>(
            worker, [&]() __attribute__((always_inline)) { sem.acquire(); });
    }
}

// One thread posts, then waits.
template <class Sem>
Result sem_alone(Request &request)
{
    Slot<Sem> slot;
    TeamRun run = run_team(request, 1, [&](Worker &worker) {
        (worker.timed ? post_then_wait<true, Sem> : post_then_wait<false, Sem>)(worker, slot.lock);
    });
    expect_permits(slot.lock, 0);
    return run.result;
}

// The one permit carries a counter with it.
template <bool Timed, class Sem>
[[gnu::noinline]] void pass_permit(Worker &worker, Slot<Sem> &mine, Slot<Sem> &theirs)
{
    for (uint64_t ops = 0;; worker.publish(++ops)) {
        waiting<Timed>(worker, [&] { mine.lock.acquire(); });
        bool running = worker.running();
        theirs.data = mine.data + (running ? 1 : 0);
        theirs.lock.release();
        if (!running)
            return;
    }
}

// Two threads wake each other through two semaphores. An operation is one turn of each.
template <class Sem>
Result sem_round_trip(Request &request)
{
    Slot<Sem> slots[2];
    slots[0].lock.release();
    TeamRun run = run_team(request, 2, [&](Worker &worker) {
        (worker.timed ? pass_permit<true, Sem> : pass_permit<false, Sem>)(worker,
                                                                          slots[worker.index],
                                                                          slots[1 - worker.index]);
    });
    expect_equal("the count of turns", slots[0].data, run.total_ops);
    expect_permits(slots[run.total_ops % 2].lock, 1);
    run.result.ops /= 2;
    return run.result;
}

// The data is how many threads hold a permit.
template <class Sem>
using Pool = Slot<Sem, std::atomic<uint64_t>>;

template <bool Timed, class Sem>
[[gnu::noinline]] void borrow(Worker &worker, Pool<Sem> &pool, uint32_t permits, Pace pace)
{
    uint64_t value = 0;
    for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
        waiting<Timed>(
            worker, [&]() __attribute__((always_inline)) { pool.lock.acquire(); });
        uint64_t holders = ++pool.data;
        if (holders > permits)
            expect_equal("the number of threads with a permit", holders, permits);
        value = work(value ^ holders, pace.inside);
        pool.data--;
        pool.lock.release();
        value = work(value, pace.outside);
    }
}

// threads=8 permits=2 inside=0 outside=0: each operation borrows one of a few resources.
template <class Sem>
Result sem_pool(Request &request)
{
    uint32_t permits = request.number("permits", 2, 1);
    Pace pace = request.pace();
    Pool<Sem> pool;
    for (uint32_t permit = 0; permit < permits; permit++)
        pool.lock.release();
    TeamRun run = run_team(request, request.number("threads", 8, 1), [&](Worker &worker) {
        (worker.timed ? borrow<true, Sem> : borrow<false, Sem>)(worker, pool, permits, pace);
    });
    expect_permits(pool.lock, permits);
    return run.result;
}

template <class Sem>
Implementation sem_workloads(const char *name)
{
    return {name,
            {{"sem_alone", sem_alone<Sem>},
             {"sem_round_trip", sem_round_trip<Sem>},
             {"sem_pool", sem_pool<Sem>}}};
}

} // namespace bench
