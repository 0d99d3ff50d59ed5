// Latchkey's fibers from a cold start, and on many workers.
#include "workloads/task.hpp"

#include <latchkey.hpp>

#include <thread>
#include <unistd.h>
#include <vector>

namespace bench
{
namespace
{

constexpr int64_t millisecond = 1'000'000;

template <class Body>
Result run_on(Request &request, lk::run_options options, uint32_t usual_workers, Body body)
{
    options.workers = request.number("workers", usual_workers, 1);
    request.reject_unread();
    start_watchdog(60'000 * millisecond);
    return lk::run(options, body);
}

void must(int error)
{
    expect_equal("the error of a spawn or a join", static_cast<uint64_t>(error), 0);
}

struct Life {
    uint32_t sleep, ticks, naps;
} life;

void live(void *number)
{
    if (life.sleep != 0)
        lk_sleep_until(lk_after(life.sleep * millisecond));
    lk_time at = life.ticks != 0 ? lk_after(reinterpret_cast<intptr_t>(number) * 2000) : 0;
    for (uint32_t tick = 0; tick < life.ticks; tick++)
        lk_sleep_until(at += 20 * millisecond);
    for (uint32_t nap = 0; nap < life.naps; nap++)
        lk::blocking([] { usleep(1000); });
}

// fibers=100000 sleep=0 ticks=0 naps=0: spawns that many, and then joins them. Each sleeps so many
// milliseconds, ticks so often at 20 ms, and blocks so often for 1 ms.
Result cold(Request &request)
{
    std::vector<lk_fiber *> handles(request.number("fibers", 100'000, 1));
    life = {request.number("sleep", 0), request.number("ticks", 0), request.number("naps", 0)};
    return run_on(request, {}, 2, [&] {
        return timed_once(handles.size(), [&] {
            for (size_t number = 0; number < handles.size(); number++)
                must(lk_spawn(&handles[number], nullptr, live, reinterpret_cast<void *>(number)));
            for (lk_fiber *handle : handles)
                must(lk_join(handle));
        });
    });
}

void count_by_joins(void *branch)
{
    static_cast<Branch *>(branch)->count_leaves([](auto &children) {
        lk_fiber *handles[Branch::ways];
        for (size_t way = 0; way < Branch::ways; way++)
            must(lk_spawn(&handles[way], nullptr, count_by_joins, &children[way]));
        for (lk_fiber *handle : handles)
            must(lk_join(handle));
    });
}

void count_by_nurseries(void *branch)
{
    static_cast<Branch *>(branch)->count_leaves([](auto &children) {
        lk_nursery nursery = LK_INIT;
        for (Branch &child : children)
            must(lk_nursery_spawn(&nursery, nullptr, count_by_nurseries, &child));
        must(lk_nursery_join(&nursery));
    });
}

template <void (*Count)(void *), bool Preempts>
Result ten_way(Request &request)
{
    lk::run_options options{};
    options.no_preemption = !Preempts;
    const uint32_t depth = request.number("depth", 6);
    return run_on(request, options, 1, [&] { return time_tree(depth, Count); });
}

template <class Step>
Result repeat(Window &window, uint64_t batch, uint64_t ops_each, Step step)
{
    do {
        for (uint64_t turn = 0; turn < batch; turn++)
            step();
    } while (window.advance(batch * ops_each));
    return window.result();
}

Result own_yield(Request &request)
{
    lk::run_options options{};
    options.own_locals = true;
    options.workers = 1;
    Window window(request);
    return lk::run(options, [&] {
        std::atomic<bool> stop{false};
        const lk::fiber partner([&] {
            while (!stop.load(std::memory_order_relaxed))
                lk_yield();
        });
        Result result = repeat(window, 1000, 2, lk_yield);
        stop = true;
        return result;
    });
}

// workers=2: calls body(window) at priority 1, once the other workers have fallen asleep.
template <class Body>
Result ranked(Request &request, Body body)
{
    lk::run_options options{};
    options.workers = request.number("workers", 2, 1);
    Window window(request);
    return lk::run(options, [&] {
        lk_set_priority(1);
        lk_sleep_until(lk_after(20 * millisecond));
        return body(window);
    });
}

// An operation sends a number to a partner and gets it back.
template <bool ToAThread>
Result ranked_round_trips(Request &request)
{
    return ranked(request, [](Window &window) {
        lk::channel<int> there(0);
        lk::channel<int> back(0);
        auto answer = [&] {
            for (int number : there)
                back.send(number);
        };
        lk::fiber_options equal{};
        equal.priority = 1;
        const lk::fiber fiber = ToAThread ? lk::fiber() : lk::fiber(equal, answer);
        std::thread thread = ToAThread ? std::thread(answer) : std::thread();
        Result result = repeat(window, 100, 1, [&] {
            there.send(1);
            expect_equal("the answer", static_cast<uint64_t>(back.recv().value_or(0)), 1);
        });
        there.close();
        if (ToAThread)
            thread.join();
        return result;
    });
}

// An operation is a sleep of 2 us.
Result ranked_timer(Request &request)
{
    return ranked(request, [](Window &window) {
        return repeat(window, 10, 1, [] { lk_sleep_until(lk_after(2000)); });
    });
}

const Implementation offered{"latchkey",
                             {{"cold", cold},
                              {"ten_way", ten_way<count_by_joins, true>},
                              {"ten_way_still", ten_way<count_by_joins, false>},
                              {"ten_way_nursery", ten_way<count_by_nurseries, true>},
                              {"own_yield", own_yield},
                              {"ranked_switch", ranked_round_trips<false>},
                              {"ranked_wake", ranked_round_trips<true>},
                              {"ranked_timer", ranked_timer}}};

} // namespace

} // namespace bench
