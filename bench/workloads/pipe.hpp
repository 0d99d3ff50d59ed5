// The workload for a byte stream that is made with a capacity. Its write() moves everything, and
// its read() moves something, or nothing after close().
#pragma once

#include "harness/team.hpp"

#include <algorithm>
#include <cstring>
#include <vector>

namespace bench
{

// The stream: random bytes that repeat with a prime period, so no lap of a ring is like the last.
class Pattern
{
public:
    explicit Pattern(size_t longest_stretch) : bytes_(period + longest_stretch)
    {
        Random random{1};
        for (size_t at = 0; at < bytes_.size(); at++)
            bytes_[at] =
                at < period ? static_cast<uint8_t>(random.below(256)) : bytes_[at - period];
    }

    const uint8_t *from(uint64_t position) const { return &bytes_[position % period]; }

private:
    static constexpr size_t period = 8191;
    std::vector<uint8_t> bytes_;
};

// Returns how many bytes it wrote.
template <bool Timed, class Pipe>
[[gnu::noinline]] uint64_t write_stream(Worker &worker, Pipe &pipe, const Pattern &pattern,
                                        size_t size)
{
    uint64_t position = 0;
    for (; worker.running(); position += size)
        waiting<Timed>(worker, [&] { pipe.write(pattern.from(position), size); });
    pipe.close();
    return position;
}

// Compares every byte with what was written, and publishes how many there have been.
template <bool Timed, class Pipe>
[[gnu::noinline]] void read_stream(Worker &worker, Pipe &pipe, const Pattern &pattern, size_t size)
{
    std::vector<uint8_t> buffer(size);
    for (uint64_t position = 0;; worker.publish(position)) {
        size_t count = 0;
        waiting<Timed>(worker, [&] { count = pipe.read(buffer.data(), size); });
        if (count == 0)
            return;
        if (std::memcmp(buffer.data(), pattern.from(position), count) != 0)
            quit(Exit::failed,
                 "wrong result: the stream differs after byte " + std::to_string(position));
        position += count;
    }
}

// capacity=65536 write=64 read=CAPACITY: one writer and one reader. An operation is one write.
template <class Pipe>
Result stream_bytes(Request &request)
{
    uint32_t capacity = request.number("capacity", 65536, 1);
    uint32_t write_size = request.number("write", 64, 1);
    uint32_t read_size = request.number("read", capacity, 1);
    alignas(apart) Pipe pipe(capacity);
    const Pattern pattern(std::max(write_size, read_size));
    uint64_t written = 0;
    TeamRun run = run_team(request, 2, [&](Worker &worker) {
        auto writer = worker.timed ? write_stream<true, Pipe> : write_stream<false, Pipe>;
        auto reader = worker.timed ? read_stream<true, Pipe> : read_stream<false, Pipe>;
        if (worker.index == 0)
            written = writer(worker, pipe, pattern, write_size);
        else
            reader(worker, pipe, pattern, read_size);
    });
    expect_equal("the number of bytes read", run.total_ops, written);
    run.result.ops /= write_size;
    return run.result;
}

template <class Pipe>
Implementation pipe_workloads(const char *name)
{
    return {name, {{"pipe", stream_bytes<Pipe>}}};
}

} // namespace bench
