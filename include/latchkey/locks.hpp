/* The locks, for C++. Each `_for` takes any std::chrono duration, and each `_until` a time_point on
 * any clock. */
#ifndef LATCHKEY_LOCKS_HPP
#define LATCHKEY_LOCKS_HPP

#include "base.hpp"
#include "mutex.h"
#include "pi_mutex.h"
#include "rwlock.h"
#include "spin.h"

#include <memory>

namespace lk
{

/* Stands in for std::mutex and std::timed_mutex. */
class LK_CAPABILITY("mutex") mutex : public detail::wrapper<lk_mutex>
{
public:
    constexpr mutex() noexcept = default;

    void lock() noexcept LK_ACQUIRES() LK_NO_ANALYSIS { lk_mutex_lock(&native_); }
    void unlock() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_mutex_unlock(&native_); }
    void unlock_fair() noexcept LK_RELEASES() LK_NO_ANALYSIS { lk_mutex_unlock_fair(&native_); }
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
        lk_mutex_await(&native_, ask<Predicate>, std::addressof(ready));
    }

    /* These return whether `ready` is true, holding the mutex either way. */
    template <class Predicate>
    bool await_for(detail::wide_nanoseconds timeout, Predicate ready) LK_REQUIRES(this)
        LK_NO_ANALYSIS
    {
        return lk_mutex_await_until(&native_, ask<Predicate>, std::addressof(ready),
                                    detail::deadline_after(timeout)) == 0;
    }

    template <class Time, class Predicate>
    bool await_until(const Time &time, Predicate ready) LK_REQUIRES(this)
    {
        return detail::succeeds_by(time, lk_mutex_await_until, &native_, ask<Predicate>,
                                   std::addressof(ready));
    }

private:
    template <class Predicate>
    static bool ask(void *ready) noexcept LK_NO_ANALYSIS
    {
        return static_cast<bool>((*static_cast<Predicate *>(ready))());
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
