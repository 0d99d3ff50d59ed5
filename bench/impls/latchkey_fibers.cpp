// Latchkey's fibers, with default options but for the number of workers. go/ mirrors the three
// workloads here, which Boost.Fiber cannot run: it has no poller, no preemption and no cheap guard.
#include "harness/echo.hpp"
#include "harness/threads.hpp"
#include "ours.hpp"
#include "workloads/fiber.hpp"

#include <fstream>
#include <unistd.h>

namespace bench
{
namespace
{

void succeed(int error, const char *call)
{
    if (error != 0)
        quit(Exit::failed, std::string(call) + " failed: " + std::strerror(error));
}

template <class Body>
void call(void *body)
{
    (*static_cast<Body *>(body))();
}

struct Fibers {
    using Handle = lk_fiber *;
    using Mutex = ours::Mutex;

    struct Rendezvous : ours::Chan {
        Rendezvous() : Chan(0) {}
    };

    template <class Body>
    static void run(uint32_t workers, Body &body)
    {
        lk_sched_options options{};
        options.workers = workers;
        succeed(lk_run(&options, call<Body>, &body), "lk_run");
    }

    template <class Body>
    static Handle spawn(Body &body)
    {
        Handle handle = nullptr;
        succeed(lk_spawn(&handle, nullptr, call<Body>, &body), "lk_spawn");
        return handle;
    }

    static void join(Handle handle) { succeed(lk_join(handle), "lk_join"); }
    static void yield() { lk_yield(); }
};

void echo(void *connection)
{
    int fd = static_cast<int>(reinterpret_cast<intptr_t>(connection));
    char bytes[1024];
    size_t size = 0;
    while (lk_read(fd, bytes, sizeof bytes, &size) == 0 && size != 0 &&
           lk_write(fd, bytes, size, nullptr) == 0)
        continue;
    close(fd);
}

// workers=1: a fiber for each connection. An operation is one round trip of the client's.
Result serve_echo(Request &request)
{
    uint32_t workers = request.number("workers", 1, 1);
    serve_echo_client(request, [workers](int listener) {
        auto accept_all = [listener] {
            for (int fd = -1;;) {
                succeed(lk_accept(listener, &fd), "lk_accept");
                succeed(lk_spawn(nullptr, nullptr, echo, reinterpret_cast<void *>(intptr_t{fd})),
                        "lk_spawn");
            }
        };
        Fibers::run(workers, accept_all);
    });
}

// workers=1: a high fiber sleeps until each millisecond, beside two fibers for each worker that
// never yield. The waits are how late it wakes, and a tick that it sleeps through counts too.
Result tick(Request &request)
{
    constexpr int64_t period = 1'000'000;
    Histogram lateness;
    uint32_t hogs = 2 * request.number("workers", 1, 1);
    Result result = on_fibers<Fibers>(request, [&](Window &window) {
        succeed(lk_set_priority(LK_PRIORITY_MAX), "lk_set_priority");
        std::atomic<bool> stop{false};
        auto hog = [&] {
            while (!stop.load(std::memory_order_relaxed))
                continue;
        };
        std::vector<Fibers::Handle> handles(hogs);
        for (auto &handle : handles)
            handle = Fibers::spawn(hog);
        lk_time due = lk_now();
        do {
            lk_sleep_until(due += period);
            if (window.is_open())
                lateness.add(static_cast<uint64_t>(lk_now() - due));
        } while (window.advance(1));
        stop = true;
        for (auto &handle : handles)
            Fibers::join(handle);
    });
    result.waits = lateness;
    return result;
}

// From a line such as "VmRSS: 12 kB".
uint64_t bytes_in(const char *path, const std::string &field)
{
    std::ifstream file(path);
    uint64_t kibibytes = 0;
    for (std::string word; file >> word;)
        if (word == field && file >> kibibytes)
            return kibibytes * 1024;
    quit(Exit::failed, "cannot find " + field + " in " + path);
}

uint64_t resident_with_page_tables()
{
    return bytes_in("/proc/self/status", "VmRSS:") + bytes_in("/proc/self/status", "VmPTE:");
}

// workers=1 parked=100000: spawns that many fibers, which wait on one channel. Once all have come
// it closes that, and waits for them to finish. An operation is one fiber.
Result park_many(Request &request)
{
    const uint32_t workers = request.number("workers", 1, 1);
    const uint32_t count = request.number("parked", 100'000, 1);
    request.reject_unread();
    const auto page = static_cast<uint64_t>(getpagesize());
    if (bytes_in("/proc/meminfo", "MemAvailable:") < count * page * 3 / 2)
        quit(Exit::unable, "there is too little free memory");
    start_watchdog(100'000'000'000);

    Fibers::Rendezvous gate;
    lk_sem all_counted = LK_INIT;
    std::atomic<uint32_t> arrived{0};
    std::atomic<uint32_t> left{0};
    auto count_in = [&](std::atomic<uint32_t> &counter) {
        if (++counter == count)
            lk_sem_post(&all_counted);
    };
    auto wait = [&] {
        count_in(arrived);
        gate.recv();
        count_in(left);
    };

    Result result;
    auto first = [&] {
        const uint64_t resident = resident_with_page_tables();
        const int64_t cpu = read_clock(CLOCK_PROCESS_CPUTIME_ID);
        const int64_t start = bench_now();
        for (; result.ops < count; result.ops++)
            if (lk_spawn(nullptr, nullptr, call<decltype(wait)>, &wait) != 0)
                quit(Exit::unable,
                     "memory or mappings ran out after " + std::to_string(result.ops) + " fibers");
        lk_sem_wait(&all_counted);
        result.resident = resident_with_page_tables() - resident;
        expect_equal("the number of fibers that got through early", left, 0);
        lk_chan_close(gate.raw);
        lk_sem_wait(&all_counted);
        result.elapsed = bench_now() - start;
        result.cpu = read_clock(CLOCK_PROCESS_CPUTIME_ID) - cpu;
    };
    Fibers::run(workers, first);
    return result;
}

const Implementation offered[] = {
    fiber_workloads<Fibers>("latchkey"),
    {"latchkey", {{"echo", serve_echo}, {"ticker", tick}, {"parked", park_many}}},
};

} // namespace

} // namespace bench
