/* Threads and clocks for the tests of latchkey.hpp. */
#ifndef PACKAGE_CPP_SUPPORT_HPP
#define PACKAGE_CPP_SUPPORT_HPP

#include "check.h"

#include <latchkey.hpp>

#include <pthread.h>
#include <sched.h>

using namespace std::chrono_literals;
using std::chrono::steady_clock;

/* Runs the body until the end of the scope, where it is joined. */
class background
{
public:
    explicit background(std::function<void()> body) : body_(std::move(body))
    {
        const auto run = [](void *self) -> void * {
            static_cast<background *>(self)->body_();
            return nullptr;
        };
        CHECK(pthread_create(&thread_, nullptr, run, this) == 0);
    }
    ~background() { pthread_join(thread_, nullptr); }

private:
    std::function<void()> body_;
    pthread_t thread_{};
};

inline void on_another_thread(std::function<void()> body)
{
    const background other(std::move(body));
}

inline void until_queued(const void *object, size_t count = 1)
{
    while (lk_waiter_count(object) < count)
        sched_yield();
}

inline void check_throws(std::errc code, const std::function<void()> &body)
{
    std::error_code thrown;
    try {
        body();
    } catch (const std::system_error &error) {
        thrown = error.code();
    }
    CHECK(thrown == code);
}

/* Runs at a quarter of real time, in units that are not a whole number of nanoseconds. */
struct slow_clock {
    using duration = std::chrono::duration<int64_t, std::ratio<1, 3000000>>;
    using rep = duration::rep;
    using period = duration::period;
    using time_point = std::chrono::time_point<slow_clock>;
    static constexpr bool is_steady = false;

    static time_point now() { return time_point(duration(lk_now() / 4000 * 3)); }
};

/* Each attempt must fail, and not before its time. */
template <class For, class Until>
void check_timeouts(For attempt_for, Until attempt_until)
{
    const auto start = steady_clock::now();
    CHECK(!attempt_for(2ms));
    CHECK(steady_clock::now() - start >= 2ms);
    CHECK(!attempt_for(std::chrono::hours::min()));

    const auto time = slow_clock::now() + 2ms;
    CHECK(!attempt_until(time));
    CHECK(slow_clock::now() >= time);
    CHECK(!attempt_until(slow_clock::time_point::min()));
}

#endif
