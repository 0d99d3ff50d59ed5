// Workloads for a recursive mutex; a latch, with count_down() and wait(); and a word, with load(),
// store(), wait(old) and notify_one().
#pragma once

#include "harness/team.hpp"
#include "slot.hpp"

#include <new>

namespace bench
{

template <class Mutex>
Result recursive_alone(Request &request)
{
    Slot<Mutex> slot;
    TeamRun run = run_team(request, 1, [&](Worker &worker) {
        for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
            slot.lock.lock();
            slot.data = slot.data + 1;
            slot.lock.unlock();
        }
    });
    expect_equal("the guarded counter", slot.data, run.total_ops);
    return run.result;
}

// An operation makes a latch of 1, counts it down and waits for it.
template <class Latch>
Result latch_alone(Request &request)
{
    return run_team(request, 1,
                    [](Worker &worker) {
                        for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
                            Latch latch(1);
                            latch.count_down();
                            latch.wait();
                        }
                    })
        .result;
}

// Two threads take turns. Each makes its latch anew before it lets the other go on.
template <class Latch>
Result latch_round_trip(Request &request)
{
    struct alignas(apart) Side {
        Latch latch{1};
        uint64_t turns = 0;
    } sides[2];
    sides[0].latch.count_down();
    TeamRun run = run_team(request, 2, [&](Worker &worker) {
        Side &mine = sides[worker.index];
        Side &theirs = sides[1 - worker.index];
        for (uint64_t ops = 0;; worker.publish(++ops)) {
            mine.latch.wait();
            new (&mine.latch) Latch(1);
            bool running = worker.running();
            theirs.turns = mine.turns + (running ? 1 : 0);
            theirs.latch.count_down();
            if (!running)
                return;
        }
    });
    expect_equal("the count of turns", sides[0].turns, run.total_ops);
    run.result.ops /= 2;
    return run.result;
}

template <class Word>
Result word_alone(Request &request)
{
    Slot<Word> slot;
    return run_team(request, 1,
                    [&](Worker &worker) {
                        for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
                            slot.lock.store(static_cast<uint32_t>(ops));
                            slot.lock.notify_one();
                        }
                    })
        .result;
}

// The word says whose turn it is.
template <class Word>
Result word_round_trip(Request &request)
{
    Slot<Word> slot;
    TeamRun run = run_team(request, 2, [&](Worker &worker) {
        const uint32_t other = 1 - worker.index;
        for (uint64_t ops = 0;; worker.publish(++ops)) {
            while (slot.lock.load() == other)
                slot.lock.wait(other);
            bool running = worker.running();
            slot.data = slot.data + (running ? 1 : 0);
            slot.lock.store(other);
            slot.lock.notify_one();
            if (!running)
                return;
        }
    });
    expect_equal("the count of turns", slot.data, run.total_ops);
    run.result.ops /= 2;
    return run.result;
}

template <class Latch, class Word>
Implementation event_workloads(const char *name)
{
    return {name,
            {{"group_alone", latch_alone<Latch>},
             {"group_round_trip", latch_round_trip<Latch>},
             {"address_alone", word_alone<Word>},
             {"address_round_trip", word_round_trip<Word>}}};
}

} // namespace bench
