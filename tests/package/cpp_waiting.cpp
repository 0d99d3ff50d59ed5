/* The ways of waiting in latchkey.hpp. */
#include "cpp_support.hpp"

#include <atomic>
#include <memory>

static bool never()
{
    return false;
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

static void token_is_cancelled_by_its_ancestors_only()
{
    static_assert(sizeof(lk::cancel_token) == sizeof(lk_cancel));
    [[maybe_unused]] constexpr lk::cancel_token constant;
    lk::cancel_token parent;
    lk::cancel_token child(&parent);
    const lk::cancel_token sibling(&parent);
    child.request();
    CHECK(child.requested() && !parent.requested() && !sibling.requested());
    parent.request();
    CHECK(sibling.requested());
}

static void cancel_scope_restores_the_previous_token()
{
    lk::channel<int> empty(1);
    const auto is_cancelled = [&] { return empty.recv_for(0s).status() == lk::status::cancelled; };
    lk::cancel_token stop;
    stop.request();
    {
        const lk::cancel_scope bound(stop);
        {
            const lk::cancel_scope shielded(nullptr);
            CHECK(!is_cancelled());
        }
        CHECK(is_cancelled());
    }
    CHECK(!is_cancelled());
}

/* A wrapper that tried again after a cancellation would spin here for an hour. */
static void cancellation_ends_every_timed_wait()
{
    lk::mutex mutex;
    lk::shared_mutex shared;
    std::scoped_lock held(mutex, shared);
    on_another_thread([&] {
        lk::cancel_token stop;
        stop.request();
        const lk::cancel_scope bound(stop);
        const auto later = steady_clock::now() + 1h;
        CHECK(!mutex.try_lock_for(lk::forever) && !mutex.try_lock_until(later));
        CHECK(!shared.try_lock_for(lk::forever) && !shared.try_lock_until(later));
        CHECK(!shared.try_lock_shared_for(lk::forever) && !shared.try_lock_shared_until(later));
        lk::semaphore none;
        CHECK(!none.try_acquire_for(lk::forever) && !none.try_acquire_until(later));
        lk::barrier pair(2);
        CHECK(!pair.arrive_and_wait_for(lk::forever) && !pair.arrive_and_wait_until(later));

        lk::mutex own;
        lk::condition_variable changed;
        std::unique_lock hold(own);
        CHECK(!own.await_for(lk::forever, never) && !own.await_until(later, never));
        CHECK(changed.wait_for(hold, lk::forever) == std::cv_status::timeout);
        CHECK(changed.wait_until(hold, later) == std::cv_status::timeout);
        CHECK(!changed.wait_for(hold, lk::forever, never) &&
              !changed.wait_until(hold, later, never));
    });
}

static void cancellation_ends_no_untimed_wait()
{
    lk::once_flag flag;
    lk::mutex mutex;
    lk::semaphore permits;
    lk::condition_variable changed;
    lk::barrier pair(2);
    std::optional<background> waiter;
    bool initialised = false;
    bool notified = false;
    const auto wait_for_everything = [&] {
        lk::cancel_token stop;
        stop.request();
        const lk::cancel_scope bound(stop);
        lk::call_once(flag, [] {});
        CHECK(initialised);
        permits.acquire();
        std::unique_lock hold(mutex);
        changed.wait(hold);
        CHECK(notified);
        pair.arrive_and_wait();
    };
    std::unique_lock hold(mutex);
    lk::call_once(flag, [&] {
        waiter.emplace(wait_for_everything);
        until_queued(&flag);
        initialised = true;
    });
    until_queued(&permits);
    permits.release();
    until_queued(&mutex);
    hold.unlock();
    until_queued(&changed);
    hold.lock();
    notified = true;
    changed.notify_one();
    hold.unlock();
    until_queued(&pair);
    CHECK(pair.arrive_and_wait());
    waiter.reset();
    CHECK(!permits.try_acquire());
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
        CASE(token_is_cancelled_by_its_ancestors_only),
        CASE(cancel_scope_restores_the_previous_token),
        CASE(cancellation_ends_every_timed_wait),
        CASE(cancellation_ends_no_untimed_wait),
    };
    return RUN_CASE(cases, argc, argv);
}
