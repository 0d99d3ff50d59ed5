/* Fibers, for C++: running and spawning any callable, with results and exceptions.
 *
 *     lk::run([] {
 *         lk::nursery children;
 *         children.spawn([] { lk::sleep_for(std::chrono::seconds(1)); });
 *         children.join();
 *     });
 */
#ifndef LATCHKEY_FIBER_HPP
#define LATCHKEY_FIBER_HPP

#include "cancel.hpp"
#include "nursery.h"

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>

namespace lk
{

using run_options = lk_sched_options;
using fiber_options = lk_fiber_options;

namespace detail
{

/* Returns what the body throws. */
template <class Body>
std::exception_ptr attempt(Body &&body) noexcept
{
#ifdef __cpp_exceptions
    try {
        body();
    } catch (...) {
        return std::current_exception();
    }
#else
    body();
#endif
    return nullptr;
}

/* What a function returned or threw. */
template <class T>
class outcome
{
public:
    template <class Function>
    void take_from(Function &function) noexcept
    {
        failure_ = attempt([&] {
            if constexpr (std::is_void_v<T>)
                function();
            else
                value_.emplace(function());
        });
    }

    T get()
    {
        if (failure_)
            std::rethrow_exception(failure_);
        if constexpr (!std::is_void_v<T>)
            return std::move(*value_); /* NOLINT(bugprone-unchecked-optional-access): one is set */
    }

private:
    std::optional<std::conditional_t<std::is_void_v<T>, char, T>> value_;
    std::exception_ptr failure_;
};

/* The arguments are copied or moved, as std::thread's are. */
template <class Function, class... Arguments>
auto with_arguments(Function &&function, Arguments &&...arguments)
{
    return [function = std::forward<Function>(function),
            all = std::tuple<std::decay_t<Arguments>...>(
                std::forward<Arguments>(arguments)...)]() mutable {
        return std::apply(std::move(function), std::move(all));
    };
} /* NOLINT(clang-analyzer-cplusplus.NewDeleteLeaks): it loses what moves into a capture */

/* Calls spawn(fn, arg) for a fiber that runs the body and then destroys it. */
template <class Body, class Spawn>
void start(Body body, Spawn spawn)
{
    auto boxed = std::make_unique<Body>(std::move(body));
    const auto run = [](void *arg) noexcept {
        (*std::unique_ptr<Body>(static_cast<Body *>(arg)))();
    };
    check(spawn(+run, boxed.get()), "cannot spawn a fiber");
    static_cast<void>(boxed.release());
}

inline int spawn(lk_fiber **handle, fiber_options options, void (*fn)(void *), void *arg) noexcept
{
    options.lasting_handle = true;
    return lk_spawn(handle, &options, fn, arg);
}

template <class Function>
using unless_options = std::enable_if_t<!std::is_same_v<std::decay_t<Function>, fiber_options>>;

inline bool is_cancellation(const std::exception_ptr &failure) noexcept
{
#ifdef __cpp_exceptions
    try {
        std::rethrow_exception(failure);
    } catch (const std::system_error &error) {
        return error.code() == std::errc::operation_canceled;
    } catch (...) {
        return false;
    }
#endif
    return !failure;
}

} // namespace detail

/* Runs the function as the first fiber. Once all have ended, returns its result or rethrows. */
template <class Function>
auto run(const run_options &options, Function function)
{
    detail::outcome<std::decay_t<decltype(function())>> result;
    auto body = [&] { result.take_from(function); };
    const auto first = [](void *arg) { (*static_cast<decltype(body) *>(arg))(); };
    detail::check(lk_run(&options, first, &body), "cannot run fibers");
    return result.get();
}

template <class Function>
auto run(Function function)
{
    return run(run_options{}, std::move(function));
}

/* A fiber and its result. It joins when it is destroyed, and then drops the result. */
template <class T>
class future
{
public:
    future() noexcept = default;

    template <class Function>
    future(const fiber_options &options, Function function)
        : result_(std::make_unique<detail::outcome<T>>())
    {
        detail::start(
            [result = result_.get(), function = std::move(function)]() mutable {
                result->take_from(function);
            },
            [&](auto fn, void *arg) { return detail::spawn(&handle_, options, fn, arg); });
    }

    future(future &&other) noexcept
        : handle_(std::exchange(other.handle_, nullptr)), result_(std::move(other.result_))
    {
    }

    future &operator=(future other) noexcept
    {
        std::swap(handle_, other.handle_);
        std::swap(result_, other.result_);
        return *this;
    }

    ~future()
    {
        if (handle_ && lk_join(handle_) != 0)
            std::terminate(); /* it is the fiber's own */
    }

    [[nodiscard]] bool valid() const noexcept { return result_ != nullptr; }

    void wait() { ended(handle_ ? lk_join(handle_) : 0); }

    /* These return whether it has ended. */
    bool wait_for(detail::wide_nanoseconds timeout)
    {
        return ended(handle_ ? lk_join_until(handle_, detail::deadline_after(timeout)) : 0);
    }

    template <class Time>
    bool wait_until(const Time &time)
    {
        return ended(handle_ ? detail::result_by(time, lk_join_until, handle_) : 0);
    }

    /* Waits, and returns its result or rethrows. Only once. */
    T get()
    {
        detail::check(valid() ? 0 : EINVAL, "the future has no fiber");
        wait();
        return std::exchange(result_, nullptr)->get();
    }

private:
    bool ended(int result)
    {
        if (result == ETIMEDOUT || result == ECANCELED)
            return false;
        detail::check(result, "cannot join the fiber");
        handle_ = nullptr;
        return true;
    }

    lk_fiber *handle_ = nullptr;
    std::unique_ptr<detail::outcome<T>> result_;
};

template <class Function, class... Arguments>
[[nodiscard]] auto async(const fiber_options &options, Function &&function,
                         Arguments &&...arguments)
{
    auto body = detail::with_arguments(std::forward<Function>(function),
                                       std::forward<Arguments>(arguments)...);
    return future<decltype(body())>(options, std::move(body));
}

template <class Function, class... Arguments, class = detail::unless_options<Function>>
[[nodiscard]] auto async(Function &&function, Arguments &&...arguments)
{
    return lk::async(fiber_options{}, std::forward<Function>(function),
                     std::forward<Arguments>(arguments)...);
}

/* It joins when it is destroyed, but nothing cancels it: a nursery does that. An exception that
 * leaves it ends the program.
 */
class fiber
{
public:
    fiber() noexcept = default;

    template <class Function, class... Arguments>
    fiber(const fiber_options &options, Function &&function, Arguments &&...arguments)
    {
        detail::start(
            detail::with_arguments(std::forward<Function>(function),
                                   std::forward<Arguments>(arguments)...),
            [&](auto fn, void *arg) { return detail::spawn(&handle_, options, fn, arg); });
    }

    template <class Function, class... Arguments, class = detail::unless_options<Function>,
              class = std::enable_if_t<!std::is_same_v<std::decay_t<Function>, fiber>>>
    explicit fiber(Function &&function, Arguments &&...arguments)
        : fiber(fiber_options{}, std::forward<Function>(function),
                std::forward<Arguments>(arguments)...)
    {
    }

    fiber(fiber &&other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}

    fiber &operator=(fiber other) noexcept
    {
        std::swap(handle_, other.handle_);
        return *this;
    }

    ~fiber()
    {
        if (handle_ && lk_join(handle_) != 0)
            std::terminate(); /* it is the fiber's own */
    }

    [[nodiscard]] bool joinable() const noexcept { return handle_ != nullptr; }

    void join()
    {
        detail::check(handle_ ? lk_join(handle_) : EINVAL, "cannot join the fiber");
        handle_ = nullptr;
    }

    void detach()
    {
        detail::check(handle_ ? 0 : EINVAL, "cannot detach the fiber");
        lk_detach(std::exchange(handle_, nullptr));
    }

private:
    lk_fiber *handle_ = nullptr;
};

/* See nursery.h. The first exception that leaves one of its fibers cancels the rest, and the join
 * rethrows it. One that only reports the nursery's own cancellation does not count. */
class nursery
{
public:
    nursery() noexcept { lk_nursery_init(&native_); }

    /* Joins. If an exception is leaving the scope it cancels first, and that exception stands. */
    ~nursery() noexcept(false) /* NOLINT(bugprone-exception-escape): that is its job */
    {
        if (std::uncaught_exceptions() <= unwinding_) {
            join();
            return;
        }
        cancel();
        lk_nursery_join(&native_);
    }

    nursery(const nursery &) = delete;
    nursery &operator=(const nursery &) = delete;

    template <class Function, class... Arguments>
    void spawn(const fiber_options &options, Function &&function, Arguments &&...arguments)
    {
        auto body = detail::with_arguments(std::forward<Function>(function),
                                           std::forward<Arguments>(arguments)...);
        detail::start(
            [this, body = std::move(body)]() mutable { note(detail::attempt(body)); },
            [&](auto fn, void *arg) { return lk_nursery_spawn(&native_, &options, fn, arg); });
    }

    template <class Function, class... Arguments, class = detail::unless_options<Function>>
    void spawn(Function &&function, Arguments &&...arguments)
    {
        spawn(fiber_options{}, std::forward<Function>(function),
              std::forward<Arguments>(arguments)...);
    }

    /* Safe in a signal handler. */
    void cancel() noexcept { lk_nursery_cancel(&native_); }
    [[nodiscard]] bool cancelled() const noexcept { return lk_cancel_requested(&native_.token); }

    void join()
    {
        detail::check(lk_nursery_join(&native_), "a nursery is joined by one of its own fibers");
        if (has_failure_.exchange(false, std::memory_order_relaxed))
            std::rethrow_exception(std::exchange(failure_, nullptr));
    }

    lk_nursery *native_handle() noexcept { return &native_; }

private:
    void note(std::exception_ptr failure) noexcept
    {
        const bool is_own = lk_load(&native_.token.cancelled, LK_ACQUIRE) != 0;
        if (!failure || (is_own && detail::is_cancellation(failure)))
            return;
        if (!has_failure_.exchange(true, std::memory_order_relaxed))
            failure_ = std::move(failure);
        cancel();
    }

    lk_nursery native_{};
    std::atomic<bool> has_failure_{false};
    std::exception_ptr failure_;
    int unwinding_ = std::uncaught_exceptions();
};

/* These two return false if the bound token ended the sleep. */
inline bool sleep_for(detail::wide_nanoseconds time) noexcept
{
    return lk_sleep_until(detail::deadline_after(time)) == 0;
}

template <class Time>
bool sleep_until(const Time &time)
{
    while (sleep_for(detail::time_left(time))) {
        if (!detail::is_ahead(time))
            return true;
    }
    return false;
}

inline void yield() noexcept
{
    lk_yield();
}

/* Calls a function that blocks in the kernel; see lk_blocking_begin(). */
template <class Function>
decltype(auto) blocking(Function &&function)
{
    struct section {
        section() noexcept { lk_blocking_begin(); }
        ~section() { lk_blocking_end(); }
    };
    const section announced;
    return std::forward<Function>(function)();
}

} // namespace lk

#endif
