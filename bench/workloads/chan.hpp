// The workload for a queue that is made with a capacity and has a blocking send() and recv().
// rust/channels.rs and go/chan.go mirror it.
#pragma once

#include "harness/team.hpp"

#include <vector>

namespace bench
{

// An item is its sender's index over a serial number that starts at 1. Zero tells a receiver to
// stop, since not every peer can be closed.
constexpr unsigned serial_bits = 56;
constexpr size_t most_senders = 256;
constexpr uint64_t no_more = 0;

// What one thread sent or received.
struct Tally {
    uint64_t items;
    uint64_t sum;
    uint64_t out_of_order;
};

template <bool Timed, class Chan>
[[gnu::noinline]] Tally send_items(Worker &worker, Chan &chan)
{
    Tally tally{};
    const uint64_t sender = uint64_t{worker.index} << serial_bits;
    while (worker.running()) {
        uint64_t item = sender | ++tally.items;
        waiting<Timed>(
            worker, [&]() __attribute__((always_inline)) { chan.send(item); });
        tally.sum += item;
    }
    return tally;
}

template <bool Timed, class Chan>
[[gnu::noinline]] Tally receive_items(Worker &worker, Chan &chan)
{
    Tally tally{};
    uint64_t latest[most_senders] = {};
    for (;; worker.publish(++tally.items)) {
        uint64_t item = no_more;
        waiting<Timed>(
            worker, [&]() __attribute__((always_inline)) { item = chan.recv(); });
        if (item == no_more)
            return tally;
        tally.out_of_order += item <= latest[item >> serial_bits];
        latest[item >> serial_bits] = item;
        tally.sum += item;
    }
}

template <class Chan>
Tally enter_send_items(Worker &worker, Chan &chan)
{
    return (worker.timed ? send_items<true, Chan> : send_items<false, Chan>)(worker, chan);
}

template <class Chan>
Tally enter_receive_items(Worker &worker, Chan &chan)
{
    return (worker.timed ? receive_items<true, Chan> : receive_items<false, Chan>)(worker, chan);
}

// Runs the senders' and the receivers' loops, which return their tallies, and compares those.
template <class Chan, class Send, class Receive>
Result run_flow(Request &request, Chan &chan, uint32_t senders, uint32_t receivers, Send send,
                Receive receive)
{
    if (senders > most_senders || receivers > most_senders)
        quit(Exit::usage, "senders and receivers must be at most " + std::to_string(most_senders));
    std::vector<Tally> tallies(senders + receivers);
    std::atomic<uint32_t> sending{senders};

    TeamRun run = run_team(request, senders + receivers, [&](Worker &worker) {
        bool sends = worker.index < senders;
        tallies[worker.index] = sends ? send(worker) : receive(worker);
        if (sends && --sending == 0)
            for (uint32_t receiver = 0; receiver < receivers; receiver++)
                chan.send(no_more);
    });

    Tally sent{};
    Tally received{};
    for (size_t index = 0; index < tallies.size(); index++) {
        Tally &total = index < senders ? sent : received;
        total.items += tallies[index].items;
        total.sum += tallies[index].sum;
        total.out_of_order += tallies[index].out_of_order;
    }
    expect_equal("the number of items out of order", received.out_of_order, 0);
    expect_equal("the number of items received", received.items, sent.items);
    expect_equal("the sum of the items received", received.sum, sent.sum);
    return run.result;
}

// senders=1 receivers=1 capacity=1024: an operation is one 8-byte item, sent and received singly.
template <class Chan>
Result pass_items(Request &request)
{
    alignas(apart) Chan chan(request.number("capacity", 1024));
    return run_flow(
        request, chan, request.number("senders", 1, 1), request.number("receivers", 1, 1),
        [&](Worker &worker) { return enter_send_items(worker, chan); },
        [&](Worker &worker) { return enter_receive_items(worker, chan); });
}

template <class Chan>
Implementation chan_workloads(const char *name)
{
    return {name, {{"chan", pass_items<Chan>}}};
}

} // namespace bench
