// Workloads for a fiber library, which go/fibers.go mirrors. Its adapter has
//
//     run(workers, body)   runs body() as a fiber, and returns when that does
//     spawn(body)          returns a Handle for join(); the caller keeps the body alive
//     yield(), Mutex, and Rendezvous with send() and recv()
#pragma once

#include "harness/window.hpp"

#include <utility>
#include <vector>

namespace bench
{

// Operations between two looks at the clock.
constexpr uint64_t fiber_batch = 1000;

// Calls body(window) as the first fiber.
template <class Fibers, class Body>
Result on_fibers(Request &request, Body body)
{
    uint32_t workers = request.number("workers", 1, 1);
    Window window(request);
    auto first = [&] { body(window); };
    Fibers::run(workers, first);
    return window.result();
}

// Two fibers on one worker yield to each other. An operation is one yield.
template <class Fibers>
Result take_turns(Request &request)
{
    Window window(request);
    std::atomic<bool> stop{false};
    std::atomic<uint64_t> partners_yields{0};
    auto partner = [&] {
        for (uint64_t yields = 0; !stop.load(std::memory_order_relaxed); Fibers::yield())
            partners_yields.store(++yields, std::memory_order_relaxed);
    };
    auto first = [&] {
        auto handle = Fibers::spawn(partner);
        uint64_t own = 0;
        uint64_t theirs = 0;
        for (bool more = true; more; own += fiber_batch) {
            for (uint64_t turn = 0; turn < fiber_batch; turn++)
                Fibers::yield();
            uint64_t before = std::exchange(theirs, partners_yields);
            more = window.advance(fiber_batch + theirs - before);
        }
        stop = true;
        Fibers::join(handle);
        if (theirs < own / 2)
            quit(Exit::failed, "wrong result: most yields did not run the other fiber");
    };
    Fibers::run(1, first);
    return window.result();
}

// workers=1: an operation sends a number through one channel and gets it back through another.
template <class Fibers>
Result round_trips(Request &request)
{
    return on_fibers<Fibers>(request, [](Window &window) {
        alignas(apart) typename Fibers::Rendezvous there;
        alignas(apart) typename Fibers::Rendezvous back;
        auto partner = [&] {
            for (uint64_t number = there.recv(); number != 0; number = there.recv())
                back.send(number);
        };
        auto handle = Fibers::spawn(partner);
        uint64_t wrong = 0;
        do {
            for (uint64_t number = 1; number <= fiber_batch; number++) {
                there.send(number);
                wrong += back.recv() != number;
            }
        } while (window.advance(fiber_batch));
        there.send(0);
        Fibers::join(handle);
        expect_equal("the number of wrong answers", wrong, 0);
    });
}

// workers=1: spawns 1,000 fibers that each add to a counter of their own, and then joins them all.
template <class Fibers>
Result spawn_batches(Request &request)
{
    struct alignas(apart) Job {
        uint64_t runs = 0;
        void operator()() { runs++; }
    };
    return on_fibers<Fibers>(request, [](Window &window) {
        std::vector<Job> jobs(fiber_batch);
        std::vector<typename Fibers::Handle> handles(fiber_batch);
        uint64_t batches = 0;
        do {
            for (size_t index = 0; index < fiber_batch; index++)
                handles[index] = Fibers::spawn(jobs[index]);
            for (auto &handle : handles)
                Fibers::join(handle);
            batches++;
        } while (window.advance(fiber_batch));
        for (const Job &job : jobs)
            expect_equal("the number of times that a job ran", job.runs, batches);
    });
}

// workers=1 fibers=8: each adds to one guarded counter, flat out.
template <class Fibers>
Result share_mutex(Request &request)
{
    uint32_t fibers = request.number("fibers", 8, 1);
    return on_fibers<Fibers>(request, [fibers](Window &window) {
        struct alignas(apart) {
            typename Fibers::Mutex lock;
            uint64_t count = 0;
            bool more = true;
        } shared;
        std::atomic<uint64_t> total{0};
        auto add = [&] {
            uint64_t own = 0;
            for (bool more = true; more; own++) {
                shared.lock.lock();
                if (++shared.count % fiber_batch == 0 && shared.more)
                    shared.more = window.advance(fiber_batch);
                more = shared.more;
                shared.lock.unlock();
            }
            total += own;
        };
        std::vector<typename Fibers::Handle> handles(fibers);
        for (auto &handle : handles)
            handle = Fibers::spawn(add);
        for (auto &handle : handles)
            Fibers::join(handle);
        expect_equal("the guarded counter", shared.count, total);
    });
}

template <class Fibers>
struct Subtree {
    uint32_t depth;
    uint64_t descendants = 0;

    void operator()()
    {
        if (depth == 0)
            return;
        Subtree left{depth - 1};
        Subtree right{depth - 1};
        auto first = Fibers::spawn(left);
        auto second = Fibers::spawn(right);
        Fibers::join(first);
        Fibers::join(second);
        descendants = 2 + left.descendants + right.descendants;
    }
};

// workers=1 depth=12: each fiber above the leaves spawns two and joins them. An operation is one
// fiber.
template <class Fibers>
Result fork_join(Request &request)
{
    uint32_t depth = request.number("depth", 12, 1);
    if (depth > 18)
        quit(Exit::usage, "depth must be at most 18");
    return on_fibers<Fibers>(request, [depth](Window &window) {
        const uint64_t size = (uint64_t{2} << depth) - 2;
        do {
            Subtree<Fibers> tree{depth};
            tree();
            expect_equal("the number of fibers in the tree", tree.descendants, size);
        } while (window.advance(size));
    });
}

template <class Fibers>
Implementation fiber_workloads(const char *name)
{
    return {name,
            {{"yield", take_turns<Fibers>},
             {"rendezvous", round_trips<Fibers>},
             {"spawn", spawn_batches<Fibers>},
             {"fiber_mutex", share_mutex<Fibers>},
             {"tree", fork_join<Fibers>}}};
}

} // namespace bench
