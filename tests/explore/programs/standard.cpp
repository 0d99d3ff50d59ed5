// The C++ library, used rightly and wrongly. $CASE names the one to run, as in cases.c.
#undef NDEBUG
#include <latchkey.hpp>

#include <atomic>
#include <barrier>
#include <cassert>
#include <condition_variable>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <future>
#include <iostream>
#include <latch>
#include <map>
#include <memory>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <sstream>
#include <stdexcept>
#include <string>
#include <thread>
#include <unordered_map>

namespace
{

int shared;

template <typename First, typename Second>
void together(First first, Second second)
{
    std::jthread other(first);
    second();
}

template <typename Job>
void twice(Job job)
{
    together(job, job);
}

template <typename Mutex>
void count_under()
{
    Mutex mutex;
    twice([&] {
        std::scoped_lock guard(mutex);
        shared++;
    });
    assert(shared == 2);
}

template <template <typename> class Writers>
void write_while_reading()
{
    std::shared_mutex mutex;
    together(
        [&] {
            Writers<std::shared_mutex> guard(mutex);
            shared++;
        },
        [&] {
            std::shared_lock guard(mutex);
            assert(shared <= 1);
        });
}

template <bool Locks>
void signal_condition()
{
    std::mutex mutex;
    std::condition_variable changed;
    std::atomic<bool> ready = false;
    together(
        [&] {
            std::unique_lock guard(mutex, std::defer_lock);
            if (Locks)
                guard.lock();
            ready = true;
            changed.notify_one();
        },
        [&] {
            std::unique_lock guard(mutex);
            changed.wait(guard, [&] { return ready.load(); });
        });
}

void stop_a_waiter()
{
    std::mutex mutex;
    std::condition_variable_any changed;
    std::jthread waiter([&](const std::stop_token &stop) {
        std::unique_lock guard(mutex);
        assert(!changed.wait(guard, stop, [] { return false; }));
    });
}

template <typename Value, std::memory_order Order, bool Notifies>
void wait_on_atomic()
{
    std::atomic<Value> ready{0};
    together(
        [&] {
            shared = 1;
            ready.store(1, Order);
            if (Notifies)
                ready.notify_one();
        },
        [&] {
            ready.wait(0, std::memory_order_acquire);
            assert(shared == 1);
        });
}

template <int Count>
void count_down()
{
    std::latch latch(Count);
    together([&] { shared = 1, latch.count_down(); },
             [&] { latch.arrive_and_wait(), assert(shared); });
}

template <int Units>
void take_units()
{
    std::counting_semaphore<2> units(Units);
    twice([&] { units.acquire(), shared++, units.release(); });
}

void meet_at_barrier()
{
    std::barrier barrier(2, []() noexcept { shared++; });
    twice([&] { barrier.arrive_and_wait(), assert(shared == 1); });
}

void get_from_async()
{
    auto result = std::async(std::launch::async, [] { return std::string(40, 'x'); });
    assert(result.get().size() == 40);
}

struct failure : std::runtime_error {
    using std::runtime_error::runtime_error;
    std::string more = std::string(40, 'x');
};

void get_exception()
{
    std::packaged_task<void()> task([] { throw failure("no"); });
    auto result = task.get_future();
    std::jthread worker(std::move(task));
    try {
        result.get();
        assert(false);
    } catch (const failure &caught) {
        assert(std::strcmp(caught.what(), "no") == 0 && caught.more[0] == 'x');
    }
}

void wait_for_unkept_promise()
{
    std::promise<int> promise;
    promise.get_future().wait();
}

void throw_in_both()
{
    std::mutex mutex;
    twice([&] {
        try {
            std::lock_guard guard(mutex);
            throw failure(shared++ ? "second" : "first");
        } catch (const failure &caught) {
            std::lock_guard guard(mutex);
            assert(std::uncaught_exceptions() == 0 && std::strlen(caught.what()) >= 5);
        }
    });
}

void let_exception_out()
{
    std::jthread([] { throw failure("out"); });
}

void share_ownership()
{
    auto owned = std::make_shared<std::string>(40, 'x');
    std::weak_ptr<std::string> watched = owned;
    std::jthread user([watched] {
        if (auto text = watched.lock())
            assert(text->size() == 40);
    });
    owned.reset();
}

void assign_one_pointer()
{
    auto owned = std::make_shared<int>();
    twice([&] { owned = std::make_shared<int>(); });
}

template <bool Locks, typename Container>
void insert_into()
{
    std::mutex mutex;
    Container container;
    twice([&] {
        std::unique_lock guard(mutex, std::defer_lock);
        if (Locks)
            guard.lock();
        container.insert(container.end(), typename Container::value_type{});
    });
}

void use_local_static()
{
    twice([] {
        static const std::string made = (shared++, std::string(40, 'x'));
        assert(made.size() == 40 && shared == 1);
    });
}

void call_once_after_a_throw()
{
    std::once_flag once;
    twice([&] {
        try {
            std::call_once(once, [] {
                if (shared++ == 0)
                    throw failure("first");
            });
        } catch (const failure &) {
        }
    });
    assert(shared == 2);
}

struct counted {
    ~counted() { shared++; }
};

void end_thread_locals()
{
    std::thread([] {
        thread_local counted kept;
        counted unwound;
        pthread_exit(nullptr);
    }).join();
    assert(shared == 2);
}

// The handler alone reads what the loop has kept.
void keep_turn_for_handler()
{
    std::atomic<int> value = 0;
    together([&] { value = 1, value = 2; },
             [&] {
                 int before = 0;
                 try {
                     for (;;)
                         before = [&] {
                             int now = value;
                             return now == 2 ? throw failure("end") : now;
                         }();
                 } catch (const failure &) {
                     assert(before == 0);
                 }
             });
}

constexpr auto release = std::memory_order_release;

void replace_atomic_pointer()
{
    std::atomic<std::shared_ptr<int>> pointer = std::make_shared<int>(1);
    together([&] { assert(*pointer.load() > 0); }, [&] { pointer = std::make_shared<int>(2); });
}

void write_to_one_stream()
{
    std::ostringstream log;
    twice([&] { log << 1; });
}

void write_to_own_streams()
{
    twice([] {
        std::ostringstream own;
        own << 1.5;
        std::cout << own.str() << 1 << '\n';
    });
}

// Only the stream changes from one turn to the next.
void read_equal_letters()
{
    std::atomic<int> word = 0;
    auto stream = std::make_unique<std::istringstream>("aaaa");
    while (stream->get() == 'a')
        assert(!word);
}

const struct {
    const char *name;
    const char *fault;
    void (*run)();
} cases[] = {
    {"mutex", "", count_under<std::mutex>},
    {"latchkey_mutex", "", count_under<lk::mutex>},
    {"shared_mutex", "", write_while_reading<std::unique_lock>},
    {"write_under_shared_lock", "data race", write_while_reading<std::shared_lock>},
    {"condition", "", signal_condition<true>},
    {"signal_without_mutex", "deadlock or lost wake-up", signal_condition<false>},
    {"stop_token", "", stop_a_waiter},
    {"atomic_wait", "", wait_on_atomic<int, release, true>},
    {"atomic_wait_of_a_byte", "", wait_on_atomic<char, release, true>},
    {"atomic_wait_relaxed", "data race", wait_on_atomic<int, std::memory_order_relaxed, true>},
    {"no_notify", "deadlock or lost wake-up", wait_on_atomic<long, release, false>},
    {"latch", "", count_down<2>},
    {"latch_too_high", "deadlock or lost wake-up", count_down<3>},
    {"semaphore", "", take_units<1>},
    {"semaphore_too_high", "data race", take_units<2>},
    {"barrier", "", meet_at_barrier},
    {"async", "", get_from_async},
    {"exception_in_a_future", "", get_exception},
    {"unkept_promise", "deadlock or lost wake-up", wait_for_unkept_promise},
    {"exceptions", "", throw_in_both},
    {"uncaught_exception", "abort", let_exception_out},
    {"shared_ptr", "", share_ownership},
    {"atomic_shared_ptr", "", replace_atomic_pointer},
    {"one_shared_ptr", "data race", assign_one_pointer},
    {"unordered_map", "", insert_into<true, std::unordered_map<int, int>>},
    {"deque", "", insert_into<true, std::deque<int>>},
    {"unlocked_map", "data race", insert_into<false, std::map<int, int>>},
    {"unlocked_string", "data race", insert_into<false, std::string>},
    {"own_streams", "", write_to_own_streams},
    {"one_stream", "data race", write_to_one_stream},
    {"loop_over_a_stream", "", read_equal_letters},
    {"local_static", "", use_local_static},
    {"call_once", "", call_once_after_a_throw},
    {"thread_locals", "", end_thread_locals},
    {"turn_kept_for_a_handler", "assertion failed", keep_turn_for_handler},
};

} // namespace

int main()
{
    const char *name = std::getenv("CASE");
    if (name && std::strcmp(name, "refused") == 0)
        std::promise<void>().set_value_at_thread_exit();
    for (const auto &each : cases) {
        if (!name)
            std::cout << each.name << '=' << each.fault << '|';
        else if (std::strcmp(name, each.name) == 0)
            each.run();
    }
}
