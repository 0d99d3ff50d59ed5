/* Fibers and the later locks in latchkey.hpp. Built as C++20, for std::stop_token. */
#include "cpp_support.hpp"

#include <stdexcept>
#include <string>
#include <sys/socket.h>
#include <vector>

static lk::run_options one_worker()
{
    lk::run_options options{};
    options.workers = 1;
    return options;
}

static std::string thrown_by(const std::function<void()> &body)
{
    try {
        body();
    } catch (const std::exception &error) {
        return error.what();
    }
    return "";
}

static void results_and_exceptions_come_back()
{
    CHECK(lk::run([] {
              auto sum = lk::async([](std::unique_ptr<int> a, int b) { return *a + b; },
                                   std::make_unique<int>(1), 2);
              lk::latch gate(1);
              auto slow = lk::async([&] { gate.wait(); });
              CHECK(!slow.wait_for(1ms));
              gate.count_down();
              CHECK(thrown_by([] { lk::async([] { throw std::runtime_error("inner"); }).get(); }) ==
                    "inner");
              int joined = 0;
              lk::fiber([&] { joined += lk::sleep_until(slow_clock::now() + 1ms) ? 4 : 0; });
              return sum.get() + joined;
          }) == 7);
    CHECK(thrown_by([] { lk::run([] { throw std::runtime_error("outer"); }); }) == "outer");
    CHECK(lk::run([] { return lk::async([] { return 8; }); }).get() == 8);
    check_throws(std::errc::no_such_process, [] { lk::fiber([] {}); });
}

static void handle_own_exception(int number)
{
    struct waits_while_unwinding {
        ~waits_while_unwinding()
        {
            lk::yield();
            CHECK(std::uncaught_exceptions() == 1);
        }
    };
    CHECK(std::uncaught_exceptions() == 0 && !std::current_exception());
    try {
        const waits_while_unwinding guard;
        throw std::runtime_error(std::to_string(number));
    } catch (...) {
        lk::sleep_for(100us);
        CHECK(thrown_by([] { throw; }) == std::to_string(number));
    }
}

static void each_fiber_has_its_own_exceptions()
{
    lk::run(one_worker(), [] {
        lk::nursery all;
        for (int number = 0; number < 8; number++)
            all.spawn(handle_own_exception, number);
    });
}

static void first_exception_cancels_the_rest_and_is_rethrown()
{
    lk::run(one_worker(), [] {
        int ends[2];
        CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
        const lk::descriptor quiet(ends[0]);
        CHECK(thrown_by([&] {
                  lk::nursery all;
                  all.spawn([&] { quiet.wait(LK_READABLE); });
                  all.spawn([] {
                      CHECK(!lk::sleep_for(lk::forever));
                      throw std::runtime_error("second");
                  });
                  all.spawn([] { throw std::runtime_error("first"); });
              }) == "first");
        CHECK(thrown_by([] {
                  lk::nursery all;
                  all.spawn([] { lk::sleep_for(lk::forever); });
                  throw std::runtime_error("maker's");
              }) == "maker's");
    });
}

static void timeouts_and_stop_tokens_end_descriptor_calls()
{
    int ends[2];
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    const lk::descriptor near(ends[0]);
    const lk::descriptor far(ends[1]);
    char byte = 0;
    const auto read_one = [&] { CHECK(near.read(&byte, 1) == 1); };
    lk::run([&] {
        const lk::timeout_scope limit(1ms);
        check_throws(std::errc::operation_canceled, [&] { lk::nursery().spawn(read_one); });
    });
    {
        std::stop_source source;
        const lk::stop_scope until(source.get_token());
        const background stopper([&] { source.request_stop(); });
        check_throws(std::errc::operation_canceled, read_one);
    }
    CHECK(!lk::cancelled());
    far.write("x");
    lk::select(lk::on_ready(near.get(), LK_READABLE, read_one), lk::on_timer(1h, [] {}));
    CHECK(byte == 'x');
}

static void later_locks_meet_the_standards_concepts()
{
    lk::recursive_mutex recursive;
    const std::scoped_lock outer(recursive);
    CHECK(std::unique_lock(recursive, 1ms).owns_lock() && recursive.is_held());

    lk::guarded<std::vector<int>, lk::shared_mutex> items;
    const background producer([&] { items.lock()->push_back(1); });
    auto reading = items.lock_shared();
    reading.await([](const auto &all) { return !all.empty(); });
    CHECK(reading->front() == 1);

    lk::shared_mutex shared;
    lk::upgrade_guard hold(shared);
    on_another_thread([&] { CHECK(std::shared_lock(shared, std::try_to_lock).owns_lock()); });
    hold.upgrade();
    on_another_thread([&] { CHECK(!shared.try_lock_shared()); });
}

int main(int argc, char **argv)
{
    static const named_case cases[] = {
        CASE(results_and_exceptions_come_back),
        CASE(each_fiber_has_its_own_exceptions),
        CASE(first_exception_cancels_the_rest_and_is_rethrown),
        CASE(timeouts_and_stop_tokens_end_descriptor_calls),
        CASE(later_locks_meet_the_standards_concepts),
    };
    return RUN_CASE(cases, argc, argv);
}
