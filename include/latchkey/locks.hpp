/* The locks, for C++. Each `_for` takes any std::chrono duration, and each `_until` a time_point on
 * any clock. */
#ifndef LATCHKEY_LOCKS_HPP
#define LATCHKEY_LOCKS_HPP

#include "base.hpp"
#include "mutex.h"
#include "pi_mutex.h"
#include "recursive_mutex.h"
#include "rwlock.h"
#include "spin.h"

#include <memory>

namespace lk
{

namespace detail
{

template <class Predicate>
bool ask(void *ready) noexcept LK_NO_ANALYSIS
{
    return static_cast<bool>((*static_cast<Predicate *>(ready))());
}

} // namespace detail

/* Stands in for std::mutex and std::timed_mutex. */
class LK_CAPABILITY("mutex") mutex : public detail::wrapper<lk_mutex>
{
public:
    constexpr mutex() noexcept = default;

    void lock() noexcept LK_ACQUIRES() LK_NO_ANALYSIS { lk_mutex_lock(&native_); }
    void unlock() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_mutex_unlock(&native_); }
    void unlock_fair() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_mutex_unlock_fair(&native_); }
    [[nodiscard]] bool is_held() const noexcept { return lk_mutex_is_held(&native_); }
    void assert_held() const noexcept LK_ASSERTS() { lk_mutex_assert_held(&native_); }

    [[nodiscard]] bool try_lock() noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_mutex_trylock(&native_);
    }

    [[nodiscard]] bool try_lock_for(detail::wide_nanoseconds timeout) noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_mutex_lock_until(&native_, detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool try_lock_until(const Time &time) LK_TRY_ACQUIRES(true)
    {
        return detail::succeeds_by(time, lk_mutex_lock_until, &native_);
    }

    /* See lk_mutex_await(). Other threads call `ready`, so if it throws the program terminates. */
    template <class Predicate>
    void await(Predicate ready) LK_REQUIRES(this) LK_NO_ANALYSIS
    {
        lk_mutex_await(&native_, detail::ask<Predicate>, std::addressof(ready));
    }

    /* These return whether `ready` is true, holding the mutex either way. */
    template <class Predicate>
    bool await_for(detail::wide_nanoseconds timeout, Predicate ready) LK_REQUIRES(this)
        LK_NO_ANALYSIS
    {
        return lk_mutex_await_until(&native_, detail::ask<Predicate>, std::addressof(ready),
                                    detail::deadline_after(timeout)) == 0;
    }

    template <class Time, class Predicate>
    bool await_until(const Time &time, Predicate ready) LK_REQUIRES(this)
    {
        return detail::succeeds_by(time, lk_mutex_await_until, &native_, detail::ask<Predicate>,
                                   std::addressof(ready));
    }
};

/* Stands in for std::recursive_mutex and std::recursive_timed_mutex. */
class recursive_mutex : public detail::wrapper<lk_recursive_mutex>
{
public:
    constexpr recursive_mutex() noexcept = default;

    void lock() noexcept { lk_recursive_mutex_lock(&native_); }
    void unlock() noexcept { lk_recursive_mutex_unlock(&native_); }
    [[nodiscard]] bool try_lock() noexcept { return lk_recursive_mutex_trylock(&native_); }
    [[nodiscard]] bool is_held() const noexcept { return lk_recursive_mutex_is_held(&native_); }

    [[nodiscard]] bool try_lock_for(detail::wide_nanoseconds timeout) noexcept
    {
        return lk_recursive_mutex_lock_until(&native_, detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool try_lock_until(const Time &time)
    {
        return detail::succeeds_by(time, lk_recursive_mutex_lock_until, &native_);
    }
};

/* Stands in for std::shared_mutex and std::shared_timed_mutex. */
class LK_CAPABILITY("rwlock") shared_mutex : public detail::wrapper<lk_rwlock>
{
public:
    constexpr shared_mutex() noexcept = default;

    void lock() noexcept LK_ACQUIRES() LK_NO_ANALYSIS { lk_rwlock_wrlock(&native_); }
    void unlock() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_rwlock_wrunlock(&native_); }

    [[nodiscard]] bool try_lock() noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_rwlock_trywrlock(&native_);
    }

    [[nodiscard]] bool try_lock_for(detail::wide_nanoseconds timeout) noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_rwlock_wrlock_until(&native_, detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool try_lock_until(const Time &time) LK_TRY_ACQUIRES(true)
    {
        return detail::succeeds_by(time, lk_rwlock_wrlock_until, &native_);
    }

    void lock_shared() noexcept LK_ACQUIRES_SHARED() LK_NO_ANALYSIS { lk_rwlock_rdlock(&native_); }

    void unlock_shared() noexcept LK_RELEASES_SHARED() LK_NO_ANALYSIS
    {
        lk_rwlock_rdunlock(&native_);
    }

    [[nodiscard]] bool try_lock_shared() noexcept LK_TRY_ACQUIRES_SHARED(true)
    {
        return lk_rwlock_tryrdlock(&native_);
    }

    [[nodiscard]] bool try_lock_shared_for(detail::wide_nanoseconds timeout) noexcept
        LK_TRY_ACQUIRES_SHARED(true)
    {
        return lk_rwlock_rdlock_until(&native_, detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool try_lock_shared_until(const Time &time) LK_TRY_ACQUIRES_SHARED(true)
    {
        return detail::succeeds_by(time, lk_rwlock_rdlock_until, &native_);
    }

    /* Turns lock() into lock_shared(), with no writer in between. */
    void downgrade() noexcept LK_RELEASES() LK_ACQUIRES_SHARED() LK_NO_ANALYSIS
    {
        lk_rwlock_downgrade(&native_);
    }

    /* The upgradable read, under Boost's names. */
    void lock_upgrade() noexcept LK_ACQUIRES_SHARED() LK_NO_ANALYSIS { lk_rwlock_uplock(&native_); }
    void unlock_upgrade() noexcept LK_RELEASES_SHARED() LK_NO_ANALYSIS
    {
        lk_rwlock_upunlock(&native_);
    }

    [[nodiscard]] bool try_lock_upgrade() noexcept LK_TRY_ACQUIRES_SHARED(true)
    {
        return lk_rwlock_tryuplock(&native_);
    }

    void unlock_upgrade_and_lock() noexcept LK_RELEASES_SHARED() LK_ACQUIRES() LK_NO_ANALYSIS
    {
        lk_rwlock_upgrade(&native_);
    }

    [[nodiscard]] bool is_held() const noexcept { return lk_rwlock_is_held(&native_); }

    /* As those of the mutex, under any one hold. */
    template <class Predicate>
    void await(Predicate ready) LK_REQUIRES_SHARED(this) LK_NO_ANALYSIS
    {
        lk_rwlock_await(&native_, detail::ask<Predicate>, std::addressof(ready));
    }

    template <class Predicate>
    bool await_for(detail::wide_nanoseconds timeout, Predicate ready) LK_REQUIRES_SHARED(this)
        LK_NO_ANALYSIS
    {
        return lk_rwlock_await_until(&native_, detail::ask<Predicate>, std::addressof(ready),
                                     detail::deadline_after(timeout)) == 0;
    }

    template <class Time, class Predicate>
    bool await_until(const Time &time, Predicate ready) LK_REQUIRES_SHARED(this)
    {
        return detail::succeeds_by(time, lk_rwlock_await_until, &native_, detail::ask<Predicate>,
                                   std::addressof(ready));
    }
};

class LK_CAPABILITY("mutex") pi_mutex : public detail::wrapper<lk_pi_mutex>
{
public:
    constexpr pi_mutex() noexcept = default;

    void lock() noexcept LK_ACQUIRES() LK_NO_ANALYSIS { lk_pi_mutex_lock(&native_); }
    void unlock() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_pi_mutex_unlock(&native_); }

    [[nodiscard]] bool try_lock() noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_pi_mutex_trylock(&native_);
    }

    [[nodiscard]] bool try_lock_for(detail::wide_nanoseconds timeout) noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_pi_mutex_lock_until(&native_, detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool try_lock_until(const Time &time) LK_TRY_ACQUIRES(true)
    {
        return detail::succeeds_by(time, lk_pi_mutex_lock_until, &native_);
    }
};

class LK_CAPABILITY("spin lock") spin : public detail::wrapper<lk_spin>
{
public:
    constexpr spin() noexcept = default;

    void lock() noexcept LK_ACQUIRES() LK_NO_ANALYSIS { lk_spin_lock(&native_); }
    void unlock() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_spin_unlock(&native_); }

    [[nodiscard]] bool try_lock() noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_spin_trylock(&native_);
    }
};

class LK_CAPABILITY("spin lock") queue_spin : public detail::wrapper<lk_queue_spin>
{
public:
    constexpr queue_spin() noexcept = default;

    void lock() noexcept LK_ACQUIRES() LK_NO_ANALYSIS { lk_queue_spin_lock(&native_); }
    void unlock() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_queue_spin_unlock(&native_); }

    [[nodiscard]] bool try_lock() noexcept LK_TRY_ACQUIRES(true)
    {
        return lk_queue_spin_trylock(&native_);
    }
};

} // namespace lk

#endif
