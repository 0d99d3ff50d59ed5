// The stand-in for a program's own work.
#include "worker.hpp"

#include <algorithm>

namespace bench
{

[[gnu::noinline]] uint64_t bench_work(uint64_t value, uint32_t rounds)
{
    for (uint32_t round = 0; round < rounds; round++) {
        value = value * 0x9e3779b97f4a7c15U + 1;
        __asm__ __volatile__("" : "+r"(value)); // keeps the compiler from shortening the chain
    }
    return value;
}

double calibrate_work()
{
    // Interruptions only ever add time, so the fastest of many short trials is the true one.
    constexpr uint32_t rounds = 200'000;
    int64_t fastest = INT64_MAX;
    for (int trial = 0; trial < 200; trial++) {
        int64_t start = bench_now();
        bench_work(1, rounds);
        fastest = std::min(fastest, bench_now() - start);
    }
    return rounds * 1000.0 / static_cast<double>(fastest);
}

} // namespace bench
