// The workload for a barrier that is made with a count and has arrive_and_wait().
#pragma once

#include "harness/team.hpp"

#include <vector>

namespace bench
{

struct alignas(apart) Round {
    std::atomic<uint64_t> number{0};
};

// Worker 0 counts the rounds, and names the last before it arrives there, so that all leave
// together. After each round, a thread checks that another had arrived, a different one each time.
template <bool Timed, class Barrier>
[[gnu::noinline]] void meet(Worker &worker, Barrier &barrier, std::vector<Round> &reached,
                            Round &last, uint32_t rounds)
{
    for (uint64_t round = 1;; round++) {
        work(round, rounds);
        if (worker.index == 0 && !worker.running())
            last.number.store(round, std::memory_order_relaxed);
        reached[worker.index].number.store(round, std::memory_order_relaxed);
        waiting<Timed>(worker, [&] { barrier.arrive_and_wait(); });
        Round &other = reached[(worker.index + round) % reached.size()];
        if (other.number.load(std::memory_order_relaxed) < round)
            quit(Exit::failed, "wrong result: a thread passed the barrier before all had arrived");
        if (worker.index == 0)
            worker.publish(round);
        if (last.number.load(std::memory_order_relaxed) == round)
            return;
    }
}

// threads=8 outside=1000: the threads work that long and meet. An operation is one round.
template <class Barrier>
Result meet_in_rounds(Request &request)
{
    uint32_t threads = request.number("threads", 8, 1);
    uint32_t rounds = request.rounds("outside", 1000);
    alignas(apart) Barrier barrier(threads);
    std::vector<Round> reached(threads);
    Round last;
    TeamRun run = run_team(request, threads, [&](Worker &worker) {
        (worker.timed ? meet<true, Barrier> : meet<false, Barrier>)(worker, barrier, reached, last,
                                                                    rounds);
    });
    for (const Round &round : reached)
        expect_equal("a thread's number of rounds", round.number, run.total_ops);
    return run.result;
}

template <class Barrier>
Implementation barrier_workloads(const char *name)
{
    return {name, {{"barrier", meet_in_rounds<Barrier>}}};
}

} // namespace bench
