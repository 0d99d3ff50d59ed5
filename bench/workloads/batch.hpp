// The workload for a queue that also has send_many(), which sends everything, and recv_many(),
// which waits for the first item only.
#pragma once

#include "chan.hpp"

namespace bench
{

template <bool Timed, class Chan>
[[gnu::noinline]] Tally send_batches(Worker &worker, Chan &chan, uint32_t size)
{
    Tally tally{};
    std::vector<uint64_t> batch(size);
    while (worker.running()) {
        for (uint64_t &item : batch) {
            item = ++tally.items;
            tally.sum += item;
        }
        waiting<Timed>(worker, [&] { chan.send_many(batch.data(), size); });
    }
    return tally;
}

template <bool Timed, class Chan>
[[gnu::noinline]] Tally receive_batches(Worker &worker, Chan &chan, uint32_t size)
{
    Tally tally{};
    std::vector<uint64_t> batch(size);
    for (;; worker.publish(tally.items)) {
        size_t count = 0;
        waiting<Timed>(worker, [&] { count = chan.recv_many(batch.data(), size); });
        for (size_t at = 0; at < count; at++) {
            if (batch[at] == no_more)
                return tally;
            tally.out_of_order += batch[at] != ++tally.items;
            tally.sum += batch[at];
        }
    }
}

// capacity=1024 batch=64: one sender and one receiver. An operation is one 8-byte item.
template <class Chan>
Result pass_batches(Request &request)
{
    uint32_t size = request.number("batch", 64, 1);
    alignas(apart) Chan chan(request.number("capacity", 1024, 1));
    auto send =
        request.pass() == Pass::waits ? send_batches<true, Chan> : send_batches<false, Chan>;
    auto receive =
        request.pass() == Pass::waits ? receive_batches<true, Chan> : receive_batches<false, Chan>;
    return run_flow(
        request, chan, 1, 1, [&](Worker &worker) { return send(worker, chan, size); },
        [&](Worker &worker) { return receive(worker, chan, size); });
}

template <class Chan>
Implementation batch_workloads(const char *name)
{
    return {name, {{"batch", pass_batches<Chan>}}};
}

} // namespace bench
