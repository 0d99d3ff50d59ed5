/* Cancellation, for C++. A bound token ends the `_for` and `_until` calls, and no others. */
#ifndef LATCHKEY_CANCEL_HPP
#define LATCHKEY_CANCEL_HPP

#include "base.hpp"
#include "cancel.h"

#if __cplusplus >= 202002L && __has_include(<stop_token>)
#include <stop_token>
#endif

namespace lk
{

/* A timeout that never passes, for a wait that only cancellation should end early. */
inline constexpr std::chrono::hours forever = std::chrono::hours::max();

class cancel_token : public detail::wrapper<lk_cancel>
{
public:
    constexpr cancel_token() noexcept = default;

    /* A token that is also cancelled by `parent`, which may be null and must outlive it. */
    constexpr explicit cancel_token(const cancel_token *parent) noexcept
        : wrapper({parent ? &parent->native_ : nullptr, 0})
    {
    }

    /* Safe in a signal handler. */
    void request() noexcept { lk_cancel_request(&native_); }
    [[nodiscard]] bool requested() const noexcept { return lk_cancel_requested(&native_); }

    using wrapper::native_handle;
    const lk_cancel *native_handle() const noexcept { return &native_; }
};

namespace detail
{

inline const lk_cancel *bound_token() noexcept
{
    const lk_cancel *token = lk_cancel_bind(nullptr);
    lk_cancel_bind(token);
    return token;
}

inline lk_timed_cancel timed_token(const lk_cancel *parent, lk_time deadline) noexcept
{
    lk_timed_cancel timed;
    lk_timed_cancel_init(&timed, parent, deadline);
    return timed;
}

} // namespace detail

/* Binds a token to the calling thread until the end of the scope. With nullptr, binds none. */
class cancel_scope
{
public:
    explicit cancel_scope(const cancel_token &token) noexcept
        : previous_(lk_cancel_bind(token.native_handle()))
    {
    }
    explicit cancel_scope(std::nullptr_t) noexcept : previous_(lk_cancel_bind(nullptr)) {}
    explicit cancel_scope(const cancel_token &&) = delete;
    ~cancel_scope() { lk_cancel_bind(previous_); }

    cancel_scope(const cancel_scope &) = delete;
    cancel_scope &operator=(const cancel_scope &) = delete;

private:
    const lk_cancel *previous_;
};

/* Until the end of the scope, waits are also cancelled once this much time has passed. */
class timeout_scope
{
public:
    explicit timeout_scope(detail::wide_nanoseconds timeout) noexcept
        : timed_(detail::timed_token(detail::bound_token(), detail::deadline_after(timeout)))
    {
        lk_cancel_bind(&timed_.token);
    }
    ~timeout_scope() { lk_cancel_bind(timed_.token.parent); }

    timeout_scope(const timeout_scope &) = delete;
    timeout_scope &operator=(const timeout_scope &) = delete;

private:
    lk_timed_cancel timed_;
};

/* Whether the caller's bound token is cancelled. */
[[nodiscard]] inline bool cancelled() noexcept
{
    return lk_cancel_requested(detail::bound_token());
}

#ifdef __cpp_lib_jthread
/* Until the end of the scope, waits are also cancelled by a request to stop. */
class stop_scope
{
public:
    explicit stop_scope(const std::stop_token &stop) noexcept
        : token_{detail::bound_token(), 0}, callback_(stop, relay{&token_})
    {
        lk_cancel_bind(&token_);
    }
    ~stop_scope() { lk_cancel_bind(token_.parent); }

    stop_scope(const stop_scope &) = delete;
    stop_scope &operator=(const stop_scope &) = delete;

private:
    struct relay {
        lk_cancel *token;
        void operator()() const noexcept { lk_cancel_request(token); }
    };

    lk_cancel token_;
    std::stop_callback<relay> callback_;
};
#endif

} // namespace lk

#endif
