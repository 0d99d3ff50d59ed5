/* Cancellation, for C++. A bound token ends the `_for` and `_until` calls, and no others. */
#ifndef LATCHKEY_CANCEL_HPP
#define LATCHKEY_CANCEL_HPP

#include "base.hpp"
#include "cancel.h"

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

} // namespace lk

#endif
