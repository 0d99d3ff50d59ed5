/* The ways of waiting in latchkey.hpp. */
#include "cpp_support.hpp"

#include <atomic>
#include <memory>

static bool never()
{
    return false;
}

static void check_throws(std::errc code, const std::function<void()> &body)
{
    std::error_code thrown;
    try {
        body();
    } catch (const std::system_error &error) {
        thrown = error.code();
    }
    CHECK(thrown == code);
}

static void await_takes_any_callable()
{
    lk::mutex mutex;
    int step = 0;
    std::lock_guard hold(mutex);
    check_timeouts([&](auto limit) { return mutex.await_for(limit, never); },
                   [&](auto limit) { return mutex.await_until(limit, never); });
    background other([&] {
        std::lock_guard theirs(mutex);
        step = 1;
        mutex.await([&, move_only = std::unique_ptr<int>()] { return step == 2; });
        step = 3;
    });
    CHECK(mutex.await_for(std::chrono::hours::max(), [&] { return step; }));
    step = 2;
    CHECK(mutex.await_until(steady_clock::time_point::max(), [&] { return step == 3; }));
}

static void condition_variable_wakes_every_form_of_wait()
{
    lk::mutex mutex;
    lk::condition_variable changed;
    bool flag = false;
    const auto ready = [&] { return flag; };
    background plain([&] {
        std::unique_lock hold(mutex);
        changed.wait(hold, ready);
        CHECK(flag);
    });
    background for_a_while([&] {
        std::unique_lock hold(mutex);
        CHECK(changed.wait_for(hold, std::chrono::hours::max(), ready));
    });
    background until_a_time([&] {
        lk::lock_guard hold(mutex);
        CHECK(changed.wait_until(mutex, std::chrono::system_clock::now() + 1h, ready));
    });
    until_queued(&changed, 3);
    background once([&] {
        std::unique_lock hold(mutex);
        CHECK(changed.wait_for(hold, 1h) == std::cv_status::no_timeout);
    });
    until_queued(&changed, 4);
    changed.notify_one(); /* too early, so its waiter must wait again */
    until_queued(&changed, 4);
    std::lock_guard hold(mutex);
    flag = true;
    changed.notify_all();
}

static void condition_variable_times_out_holding_the_mutex()
{
    lk::mutex mutex;
    lk::condition_variable changed;
    std::unique_lock hold(mutex);
    check_timeouts([&](auto limit) { return changed.wait_for(hold, limit, never); },
                   [&](auto limit) { return changed.wait_until(hold, limit, never); });
    CHECK(changed.wait_for(hold, 0s) == std::cv_status::timeout);
    CHECK(changed.wait_until(hold, steady_clock::now()) == std::cv_status::timeout);
    mutex.assert_held();
    hold.unlock();
    check_throws(std::errc::operation_not_permitted, [&] { changed.wait(hold); });
}

static void semaphore_counts()
{
    [[maybe_unused]] constexpr lk::semaphore constant(1);
    lk::semaphore tokens(2);
    tokens.acquire();
    CHECK(tokens.try_acquire());
    check_timeouts([&](auto limit) { return tokens.try_acquire_for(limit); },
                   [&](auto limit) { return tokens.try_acquire_until(limit); });
    tokens.release(2);
    CHECK(tokens.try_acquire_for(0s) && tokens.try_acquire_until(steady_clock::now()));
    CHECK(!tokens.try_acquire());

    check_throws(std::errc::invalid_argument, [] { lk::semaphore negative(-1); });
    check_throws(std::errc::invalid_argument, [&] { tokens.release(-1); });
    check_throws(std::errc::value_too_large, [] { lk::semaphore(LK_SEM_MAX).release(); });
}

static void call_once_passes_on_after_an_exception()
{
    lk::once_flag flag;
    int value = 0;
    const auto store = [&](std::unique_ptr<int> given) { value += *given; };
    std::unique_ptr<background> waiter;
    check_throws(std::errc::io_error, [&] {
        lk::call_once(flag, [&] {
            waiter = std::make_unique<background>(
                [&] { lk::call_once(flag, store, std::make_unique<int>(7)); });
            until_queued(&flag);
            throw std::system_error(std::make_error_code(std::errc::io_error));
        });
    });
    waiter.reset();
    lk::call_once(flag, store, std::make_unique<int>(100));
    CHECK(value == 7);
}

static void barrier_has_one_last_thread_a_round()
{
    static_assert(sizeof(lk::barrier) == sizeof(lk_barrier));
    [[maybe_unused]] constexpr lk::barrier constant(1);
    check_throws(std::errc::invalid_argument, [] { lk::barrier empty(0); });

    lk::barrier pair(2);
    check_timeouts([&](auto limit) { return pair.arrive_and_wait_for(limit); },
                   [&](auto limit) { return pair.arrive_and_wait_until(limit); });
    std::atomic<int> lasts = 0;
    const auto rounds = [&] {
        for (int i = 0; i < 100; i++)
            lasts += pair.arrive_and_wait();
        CHECK(pair.arrive_and_wait_for(1h));
        CHECK(lasts == 100);
    };
    background other(rounds);
    rounds();
}

int main(int argc, char **argv)
{
    static const named_case cases[] = {
        CASE(await_takes_any_callable),
        CASE(condition_variable_wakes_every_form_of_wait),
        CASE(condition_variable_times_out_holding_the_mutex),
        CASE(semaphore_counts),
        CASE(call_once_passes_on_after_an_exception),
        CASE(barrier_has_one_last_thread_a_round),
    };
    return RUN_CASE(cases, argc, argv);
}
