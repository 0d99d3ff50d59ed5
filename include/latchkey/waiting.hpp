/* The condition variable, semaphore, wait group, once flag and barrier, for C++. */
#ifndef LATCHKEY_WAITING_HPP
#define LATCHKEY_WAITING_HPP

#include "barrier.h"
#include "cond.h"
#include "locks.hpp"
#include "once.h"
#include "sem.h"
#include "wait_group.h"

#include <condition_variable>
#include <functional>
#include <mutex>
#include <utility>

namespace lk
{

namespace detail
{

constexpr uint32_t in_range(int64_t count, int64_t least, int64_t most, const char *complaint)
{
    if (count < least || count > most)
        fail(std::errc::invalid_argument, complaint);
    return static_cast<uint32_t>(count);
}

inline lk_mutex *held_by(std::unique_lock<mutex> &lock)
{
    if (!lock.owns_lock())
        fail(std::errc::operation_not_permitted, "waiting with a unique_lock that holds no mutex");
    return lock.mutex()->native_handle();
}

inline lk_mutex *held_by(mutex &lock) noexcept
{
    return lock.native_handle();
}

} // namespace detail

/* Stands in for std::condition_variable. `lock` is a std::unique_lock<lk::mutex>, or else the
 * lk::mutex itself, held in any way. */
class condition_variable : public detail::wrapper<lk_cond>
{
public:
    constexpr condition_variable() noexcept = default;

    void notify_one() noexcept { lk_cond_signal(&native_); }
    void notify_all() noexcept { lk_cond_broadcast(&native_); }

    template <class Lock>
    void wait(Lock &lock) LK_NO_ANALYSIS
    {
        lk_cond_wait(&native_, detail::held_by(lock));
    }

    template <class Lock>
    std::cv_status wait_for(Lock &lock, detail::wide_nanoseconds timeout)
    {
        return wait_by(lock, detail::deadline_after(timeout)) == 0 ? std::cv_status::no_timeout
                                                                   : std::cv_status::timeout;
    }

    /* If the time's clock lags, this wakes spuriously. Waiting again here could miss a
     * notification sent while the mutex was being taken back. A cancelled wait counts as a
     * timeout, or a caller's loop would spin until the time came. */
    template <class Lock, class Time>
    std::cv_status wait_until(Lock &lock, const Time &time)
    {
        const int result = wait_by(lock, detail::deadline_after(detail::time_left(time)));
        const bool early = result == ETIMEDOUT && detail::is_ahead(time);
        return result == 0 || early ? std::cv_status::no_timeout : std::cv_status::timeout;
    }

    template <class Lock, class Predicate>
    void wait(Lock &lock, Predicate ready) LK_NO_ANALYSIS
    {
        while (!ready())
            wait(lock);
    }

    template <class Lock, class Predicate>
    bool wait_for(Lock &lock, detail::wide_nanoseconds timeout, Predicate ready) LK_NO_ANALYSIS
    {
        const lk_time deadline = detail::deadline_after(timeout);
        while (!ready()) {
            if (wait_by(lock, deadline) != 0)
                return static_cast<bool>(ready());
        }
        return true;
    }

    template <class Lock, class Time, class Predicate>
    bool wait_until(Lock &lock, const Time &time, Predicate ready) LK_NO_ANALYSIS
    {
        while (!ready()) {
            if (wait_until(lock, time) == std::cv_status::timeout)
                return static_cast<bool>(ready());
        }
        return true;
    }

private:
    template <class Lock>
    int wait_by(Lock &lock, lk_time deadline) LK_NO_ANALYSIS
    {
        return lk_cond_wait_until(&native_, detail::held_by(lock), deadline);
    }
};

/* Stands in for std::counting_semaphore. */
class semaphore : public detail::wrapper<lk_sem>
{
public:
    constexpr semaphore() noexcept = default;

    /* With nobody waiting, the word is just the count, in its upper half. */
    constexpr explicit semaphore(std::ptrdiff_t count)
        : wrapper(
              {uint64_t{detail::in_range(count, 0, max(), "a semaphore's count is out of range")}
               << 32})
    {
    }

    static constexpr std::ptrdiff_t max() noexcept { return LK_SEM_MAX; }

    void acquire() noexcept { lk_sem_wait(&native_); }
    [[nodiscard]] bool try_acquire() noexcept { return lk_sem_trywait(&native_); }

    [[nodiscard]] bool try_acquire_for(detail::wide_nanoseconds timeout) noexcept
    {
        return lk_sem_wait_until(&native_, detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool try_acquire_until(const Time &time)
    {
        return detail::succeeds_by(time, lk_sem_wait_until, &native_);
    }

    /* Adds one at a time, and throws on reaching one that does not fit. */
    void release(std::ptrdiff_t count = 1)
    {
        uint32_t left = detail::in_range(count, 0, max(), "a semaphore's release is out of range");
        for (; left > 0; left--) {
            if (lk_sem_post(&native_) != 0)
                detail::fail(std::errc::value_too_large, "a semaphore's count would overflow");
        }
    }
};

/* Also stands in for std::latch. */
class wait_group : public detail::wrapper<lk_wait_group>
{
public:
    constexpr wait_group() noexcept = default;
    constexpr explicit wait_group(std::ptrdiff_t count)
        : wrapper(
              {uint64_t{detail::in_range(count, 0, max(), "a wait group's count is out of range")}
               << 32})
    {
    }

    static constexpr std::ptrdiff_t max() noexcept { return LK_WAIT_GROUP_MAX; }

    void add(std::ptrdiff_t count = 1) noexcept { lk_wait_group_add(&native_, count); }
    void done() noexcept { lk_wait_group_done(&native_); }
    void count_down(std::ptrdiff_t count = 1) noexcept { count == 1 ? done() : add(-count); }

    void wait() const noexcept { lk_wait_group_wait(group()); }
    [[nodiscard]] bool try_wait() const noexcept { return lk_wait_group_trywait(&native_); }

    void arrive_and_wait(std::ptrdiff_t count = 1) noexcept
    {
        count_down(count);
        wait();
    }

    [[nodiscard]] bool wait_for(detail::wide_nanoseconds timeout) const noexcept
    {
        return lk_wait_group_wait_until(group(), detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool wait_until(const Time &time) const
    {
        return detail::succeeds_by(time, lk_wait_group_wait_until, group());
    }

private:
    /* A wait marks the word. One that is really const can only be at zero, or wait for ever. */
    lk_wait_group *group() const noexcept { return const_cast<lk_wait_group *>(&native_); }
};

using latch = wait_group;

class once_flag : public detail::wrapper<lk_once>
{
public:
    constexpr once_flag() noexcept = default;
};

/* As std::call_once: if the function throws, its caller gets the exception, and the next caller
 * gets to try. */
template <class Function, class... Arguments>
void call_once(once_flag &flag, Function &&function, Arguments &&...arguments)
{
    lk_once *once = flag.native_handle();
    /* Pairs with the release in lk_once_end(). */
    if (LK_LIKELY(lk_load(&once->word, LK_ACQUIRE) == LK_ONCE_DONE) ||
        lk_once_begin(once, LK_FOREVER) != 0)
        return;

    struct attempt {
        lk_once *flag;
        bool done;
        ~attempt() { lk_once_end(flag, done); }
    } ours{once, false};
    std::invoke(std::forward<Function>(function), std::forward<Arguments>(arguments)...);
    ours.done = true;
}

class barrier : public detail::wrapper<lk_barrier>
{
public:
    constexpr explicit barrier(std::ptrdiff_t count)
        : wrapper(
              {detail::in_range(count, 1, UINT32_MAX, "a barrier's count is out of range") - 1, 0})
    {
    }

    /* True for the thread that completed the round. */
    bool arrive_and_wait() noexcept { return lk_barrier_wait(&native_); }

    /* These return false after withdrawing from the round, which then needs another thread. */
    [[nodiscard]] bool arrive_and_wait_for(detail::wide_nanoseconds timeout) noexcept
    {
        return lk_barrier_wait_until(&native_, detail::deadline_after(timeout)) == 0;
    }

    template <class Time>
    [[nodiscard]] bool arrive_and_wait_until(const Time &time)
    {
        return detail::succeeds_by(time, lk_barrier_wait_until, &native_);
    }
};

} // namespace lk

#endif
