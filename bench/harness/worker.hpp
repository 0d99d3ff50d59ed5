// What an inner loop sees of the harness. rust/harness.rs mirrors it.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace bench
{

// Two cache lines, because processors fetch lines in pairs.
constexpr size_t apart = 128;

class Histogram;

// One measured thread. Only that thread writes here.
struct alignas(apart) Worker {
    std::atomic<uint64_t> ops{0};
    const std::atomic<bool> *stop = nullptr;
    uint64_t seed = 0;
    uint32_t index = 0;
    bool timed = false; // whether this run records every wait

    // Rust does not see the rest.
    std::atomic<uint64_t> own_syscalls{0}; // made by the workload, and so not charged to the lock
    std::atomic<bool> charged{true};       // whether its CPU time is part of the result
    const std::atomic<bool> *warm = nullptr;
    Histogram *waits = nullptr;

    bool running() const { return !stop->load(std::memory_order_relaxed); }
    void publish(uint64_t done) { ops.store(done, std::memory_order_relaxed); }
};

extern "C" {
// A chain of dependent multiplications. Never inlined, so every implementation runs the same code.
uint64_t bench_work(uint64_t value, uint32_t rounds);
// Nanoseconds on the monotonic clock.
int64_t bench_now();
void bench_record_wait(Worker *worker, int64_t since);
}

// How many rounds of bench_work() this machine does in a microsecond.
double calibrate_work();

inline uint64_t work(uint64_t value, uint32_t rounds)
{
    return rounds == 0 ? value : bench_work(value, rounds);
}

// Rounds of work with the lock held, and between one unlock and the next lock.
struct Pace {
    uint32_t inside;
    uint32_t outside;
};

// Runs acquire(), and records how long it took if Timed.
template <bool Timed, class Acquire>
[[gnu::always_inline]] inline void waiting(Worker &worker, Acquire acquire)
{
    int64_t since = Timed ? bench_now() : 0;
    acquire();
    if (Timed)
        bench_record_wait(&worker, since);
}

// A linear congruential generator, with the constants of Knuth's MMIX.
struct Random {
    uint64_t state;

    uint32_t below(uint32_t limit)
    {
        state = state * 6364136223846793005U + 1442695040888963407U;
        return static_cast<uint32_t>(((state >> 32) * limit) >> 32);
    }
};

} // namespace bench
