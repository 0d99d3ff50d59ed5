/* A value with its lock, which gives access only under it.
 *
 *     lk::guarded<std::vector<int>> items;
 *     items.lock()->push_back(1);
 *     size_t count = items.with([](auto &all) { return all.size(); });
 */
#ifndef LATCHKEY_GUARDED_HPP
#define LATCHKEY_GUARDED_HPP

#include "locks.hpp"

#include <functional>
#include <mutex>
#include <shared_mutex>
#include <utility>

namespace lk
{

/* Points to a guarded value, and holds its lock while it lives. */
template <class T, class Hold>
class [[nodiscard]] locked
{
public:
    T &operator*() const &noexcept { return *value_; }
    T &operator*() const && = delete; /* the reference would outlive the lock */
    T *operator->() const noexcept { return value_; }

    /* Gives up the lock until ready(value) is true. */
    template <class Predicate>
    void await(Predicate ready) LK_NO_ANALYSIS
    {
        hold_.mutex()->await([&] { return ready(std::as_const(*value_)); });
    }

    template <class Predicate>
    bool await_for(detail::wide_nanoseconds timeout, Predicate ready) LK_NO_ANALYSIS
    {
        return hold_.mutex()->await_for(timeout, [&] { return ready(std::as_const(*value_)); });
    }

    locked(const locked &) = delete;
    locked &operator=(const locked &) = delete;

private:
    template <class, class>
    friend class guarded;
    locked(T &value, typename Hold::mutex_type &lock) : hold_(lock), value_(std::addressof(value))
    {
    }

    Hold hold_;
    T *value_;
};

template <class T, class Lock = mutex>
class guarded
{
public:
    guarded() : value_() {}
    explicit guarded(T value) : value_(std::move(value)) {}

    template <class... Arguments>
    explicit guarded(std::in_place_t /*tag*/, Arguments &&...arguments)
        : value_(std::forward<Arguments>(arguments)...)
    {
    }

    locked<T, std::unique_lock<Lock>> lock() { return {value_, lock_}; }
    locked<const T, std::unique_lock<Lock>> lock() const { return {value_, lock_}; }

    /* For a Lock that can be shared. */
    locked<const T, std::shared_lock<Lock>> lock_shared() const { return {value_, lock_}; }

    /* Returns a copy of what function(value) does. */
    template <class Function>
    auto with(Function &&function)
    {
        const auto held = lock();
        return std::invoke(std::forward<Function>(function), *held);
    }

private:
    mutable Lock lock_;
    T value_;
};

} // namespace lk

#endif
