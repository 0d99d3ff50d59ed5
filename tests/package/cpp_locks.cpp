/* The locks of latchkey.hpp, under the standard library's guards and our own. */
#include "cpp_support.hpp"

#include <limits>
#include <shared_mutex>
#include <type_traits>

template <class Ours, class Native>
constexpr bool wraps()
{
    [[maybe_unused]] constexpr Ours constant;
    static_assert(sizeof(Ours) == sizeof(Native));
    static_assert(alignof(Ours) == alignof(Native));
    static_assert(std::is_standard_layout_v<Ours> && std::is_trivially_destructible_v<Ours>);
    return !std::is_copy_constructible_v<Ours> && !std::is_move_assignable_v<Ours>;
}
static_assert(wraps<lk::mutex, lk_mutex>());
static_assert(wraps<lk::shared_mutex, lk_rwlock>());
static_assert(wraps<lk::pi_mutex, lk_pi_mutex>());
static_assert(wraps<lk::spin, lk_spin>());
static_assert(wraps<lk::queue_spin, lk_queue_spin>());
static_assert(wraps<lk::condition_variable, lk_cond>());
static_assert(wraps<lk::semaphore, lk_sem>());
static_assert(wraps<lk::once_flag, lk_once>());

template <class Lock>
static void check_guards()
{
    Lock lock;
    const auto free_to_others = [&] {
        bool taken = false;
        on_another_thread([&] { taken = std::unique_lock(lock, std::try_to_lock).owns_lock(); });
        return taken;
    };
    {
        std::lock_guard hold(lock);
        CHECK(!free_to_others());
    }
    {
        lk::lock_guard hold(lock);
        CHECK(!free_to_others());
    }
    CHECK(free_to_others());
}

static void guards_hold_every_lock()
{
    check_guards<lk::mutex>();
    check_guards<lk::shared_mutex>();
    check_guards<lk::pi_mutex>();
    check_guards<lk::spin>();
    check_guards<lk::queue_spin>();
}

static void scoped_lock_takes_opposite_orders()
{
    lk::mutex first;
    lk::shared_mutex second;
    int total = 0;
    const auto count = [&](auto &a, auto &b) {
        for (int i = 0; i < 20000; i++) {
            std::scoped_lock hold(a, b);
            total++;
        }
    };
    {
        background other([&] { count(first, second); });
        count(second, first);
    }
    CHECK(total == 40000);
}

template <class Lock, class Guard = std::unique_lock<Lock>>
static void check_timed_guard()
{
    Lock lock;
    const auto attempt = [&](auto limit) { return Guard(lock, limit).owns_lock(); };
    CHECK(attempt(-1s));
    CHECK(attempt(slow_clock::time_point::min()));
    std::lock_guard hold(lock);
    background other([&] { check_timeouts(attempt, attempt); });
}

static void timed_locks_wait_their_time()
{
    check_timed_guard<lk::mutex>();
    check_timed_guard<lk::pi_mutex>();
    check_timed_guard<lk::shared_mutex>();
    check_timed_guard<lk::shared_mutex, std::shared_lock<lk::shared_mutex>>();
}

template <class Limit>
static void check_waits_for_ever(Limit limit)
{
    lk::mutex mutex;
    mutex.lock();
    background other([&] { CHECK(std::unique_lock(mutex, limit).owns_lock()); });
    until_queued(&mutex);
    mutex.unlock_fair();
}

static void extreme_times_saturate()
{
    using seconds = std::chrono::duration<double>;
    check_waits_for_ever(std::chrono::hours::max());
    check_waits_for_ever(std::chrono::nanoseconds::max() - 1ns);
    check_waits_for_ever(std::chrono::duration<uint64_t>::max());
    check_waits_for_ever(seconds(std::numeric_limits<double>::infinity()));
    check_waits_for_ever(std::chrono::system_clock::time_point::max());
    check_waits_for_ever(std::chrono::time_point<steady_clock, std::chrono::hours>::max());
    CHECK(!lk::semaphore().try_acquire_for(seconds(std::numeric_limits<double>::quiet_NaN())));
}

static void readers_share_after_a_downgrade()
{
    lk::shared_mutex lock;
    lock.lock();
    on_another_thread([&] { CHECK(!lock.try_lock_shared()); });
    lock.downgrade();
    {
        lk::shared_guard hold(lock, std::adopt_lock);
        on_another_thread([&] {
            CHECK(!lock.try_lock());
            CHECK(std::shared_lock(lock, std::try_to_lock).owns_lock());
            std::shared_lock standard(lock);
            lk::shared_guard ours(lock);
        });
    }
    CHECK(std::unique_lock(lock, std::try_to_lock).owns_lock());
}

static void condition_variable_any_takes_our_locks()
{
    lk::shared_mutex lock;
    std::condition_variable_any changed;
    bool ready = false;
    std::shared_lock reading(lock);
    background writer([&] {
        std::lock_guard writing(lock);
        ready = true;
        changed.notify_all();
    });
    changed.wait(reading, [&] { return ready; });
    CHECK(!lock.try_lock());
}

int main(int argc, char **argv)
{
    static const named_case cases[] = {
        CASE(guards_hold_every_lock),          CASE(scoped_lock_takes_opposite_orders),
        CASE(timed_locks_wait_their_time),     CASE(extreme_times_saturate),
        CASE(readers_share_after_a_downgrade), CASE(condition_variable_any_takes_our_locks),
    };
    return RUN_CASE(cases, argc, argv);
}
