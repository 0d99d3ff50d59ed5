#include "window.hpp"

#include "threads.hpp"

#include <thread>

namespace bench
{

void start_watchdog(int64_t nanoseconds)
{
    std::thread([nanoseconds] {
        sleep_for(nanoseconds);
        quit(Exit::hung, "the fibers did not finish within " +
                             std::to_string(nanoseconds / 1'000'000'000) + " s");
    }).detach();
}

Window::Window(const Request &request)
    : duration_(request.duration()), syscalls_(request.pass() == Pass::syscalls)
{
    request.reject_unread();
    start_watchdog(2 * duration_ + 10'000'000'000);
}

bool Window::advance(uint64_t ops)
{
    int64_t now = bench_now();
    if (phase_ == Phase::unused) {
        phase_ = Phase::warming;
        since_ = now;
    } else if (phase_ == Phase::measuring) {
        result_.ops += ops;
        result_.elapsed = now - since_;
    } else if (now - since_ >= duration_ / 8) {
        phase_ = Phase::measuring;
        cpu_before_ = read_clock(CLOCK_PROCESS_CPUTIME_ID);
        syscalls_.start();
        since_ = bench_now();
    }
    if (result_.elapsed < duration_)
        return true;
    syscalls_.stop();
    syscalls_.report(result_, 0);
    result_.cpu = read_clock(CLOCK_PROCESS_CPUTIME_ID) - cpu_before_;
    return false;
}

} // namespace bench
