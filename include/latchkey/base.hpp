/* What the C++ types share: their storage, their errors, and the step from std::chrono to
 * deadlines. */
#ifndef LATCHKEY_BASE_HPP
#define LATCHKEY_BASE_HPP

#include "clock.h"

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <system_error>

namespace lk
{

/* How a call on a channel or a pipe ended. */
enum class status {
    ok = 0,
    closed = EPIPE,
    not_ready = EAGAIN,
    timeout = ETIMEDOUT,
    cancelled = ECANCELED,
};

/* Not for programs to use. */
namespace detail
{

[[noreturn]] inline void fail(std::errc code, const char *what)
{
#ifdef __cpp_exceptions
    throw std::system_error(std::make_error_code(code), what);
#else
    static_cast<void>(code);
    std::fprintf(stderr, "latchkey: %s\n", what);
    std::abort();
#endif
}

inline void check(int error, const char *what)
{
    if (error)
        fail(static_cast<std::errc>(error), what);
}

/* A C object that stays where it is. */
template <class Native>
class wrapper
{
public:
    using native_handle_type = Native *;

    wrapper(const wrapper &) = delete;
    wrapper &operator=(const wrapper &) = delete;

    native_handle_type native_handle() noexcept { return &native_; }

protected:
    constexpr wrapper() noexcept = default;
    constexpr explicit wrapper(Native initial) noexcept : native_(initial) {}

    Native native_{};
};

/* Any duration converts to this without overflow. */
using wide_nanoseconds = std::chrono::duration<long double, std::nano>;

/* Rounds up and saturates. Not a number counts as zero. */
inline lk_time deadline_after(wide_nanoseconds timeout) noexcept
{
    const long double exact = timeout.count();
    if (exact >= static_cast<long double>(LK_FOREVER))
        return LK_FOREVER;
    if (exact > 0) {
        const auto whole = static_cast<int64_t>(exact);
        return lk_after(static_cast<long double>(whole) < exact ? whole + 1 : whole);
    }
    return 0;
}

template <class Clock, class Duration>
wide_nanoseconds time_left(const std::chrono::time_point<Clock, Duration> &time)
{
    return wide_nanoseconds(time.time_since_epoch()) -
           wide_nanoseconds(Clock::now().time_since_epoch());
}

template <class Clock, class Duration>
bool is_ahead(const std::chrono::time_point<Clock, Duration> &time)
{
    return time_left(time).count() > 0;
}

/* Calls one of the C `_until` functions, with the deadline last. The time may be on a clock that
 * runs slow or is set back, so a timeout stands only once that clock agrees. */
template <class Time, class Function, class... Arguments>
int result_by(const Time &time, Function until, Arguments... arguments)
{
    int result;
    do {
        result = until(arguments..., deadline_after(time_left(time)));
    } while (result == ETIMEDOUT && is_ahead(time));
    return result;
}

template <class Time, class Function, class... Arguments>
bool succeeds_by(const Time &time, Function until, Arguments... arguments)
{
    return result_by(time, until, arguments...) == 0;
}

/* These give an `_until` function its deadline, leaving a call that takes the other arguments. */
template <class Function>
auto within(wide_nanoseconds timeout, Function until) noexcept
{
    return [until, deadline = deadline_after(timeout)](auto... arguments) {
        return until(arguments..., deadline);
    };
}

template <class Time, class Function>
auto by(const Time &time, Function until)
{
    return [time, until](auto... arguments) { return result_by(time, until, arguments...); };
}

} // namespace detail

} // namespace lk

#endif
