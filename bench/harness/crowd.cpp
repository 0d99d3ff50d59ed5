#include "crowd.hpp"

namespace bench
{
namespace
{

constexpr int patience_seconds = 30;

} // namespace

Crowd::Crowd(uint32_t size, const std::function<void(uint32_t)> &block, bool count_syscalls)
    : size_(size), syscalls_(count_syscalls), threads_(size, [this, block](uint32_t index) {
          arrived_++;
          block(index);
      })
{
    // No peer says when a waiter has stopped spinning, but a sleeping thread's CPU clock stands
    // still.
    int64_t deadline = bench_now() + patience_seconds * int64_t{1'000'000'000};
    for (bool asleep = size == 0; !asleep;) {
        if (bench_now() > deadline)
            quit(Exit::hung, "the waiters did not fall asleep");
        bool all_arrived = arrived_ == size;
        sleep_for(2'000'000);
        if (!all_arrived)
            continue;
        int64_t used = threads_.cpu_time();
        asleep = used == cpu_when_asleep_;
        cpu_when_asleep_ = used;
    }
}

Result Crowd::disperse(const std::function<void()> &release)
{
    expect_equal("the number of waiters that got through early", threads_.finished(), 0);
    Result result;
    result.ops = size_;
    int64_t own_cpu = read_clock(CLOCK_THREAD_CPUTIME_ID);
    syscalls_.start();
    int64_t start = bench_now();
    release();
    result.elapsed = threads_.await_finish(patience_seconds) - start;
    syscalls_.stop();
    own_cpu = read_clock(CLOCK_THREAD_CPUTIME_ID) - own_cpu;
    result.cpu = own_cpu + threads_.cpu_time() - cpu_when_asleep_;
    syscalls_.report(result, size_); // each thread's last sleep is the harness's
    return result;
}

} // namespace bench
