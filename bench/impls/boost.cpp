// Boost.Fiber, with its default stacks: round robin on one worker, and work stealing on several.
#include "workloads/fiber.hpp"

#include <boost/fiber/all.hpp>
#include <pthread.h>
#include <thread>

namespace bench
{
namespace
{

namespace fibers = boost::fibers;

// The threads stay until the process ends, since each may be stolen from at any time.
void start_stealing(uint32_t workers)
{
    static pthread_barrier_t registered;
    pthread_barrier_init(&registered, nullptr, workers);
    auto enlist = [workers] {
        fibers::use_scheduling_algorithm<fibers::algo::work_stealing>(workers);
        pthread_barrier_wait(&registered);
    };
    for (uint32_t index = 1; index < workers; index++)
        std::thread([enlist] {
            enlist();
            fibers::promise<void> never;
            never.get_future().wait();
        }).detach();
    enlist();
}

struct Fibers {
    using Handle = fibers::fiber;
    using Mutex = fibers::mutex;

    struct Rendezvous {
        fibers::unbuffered_channel<uint64_t> raw;
        void send(uint64_t item) { raw.push(item); }
        uint64_t recv() { return raw.value_pop(); }
    };

    template <class Body>
    static void run(uint32_t workers, Body &body)
    {
        if (workers > 1)
            start_stealing(workers);
        spawn(body).join();
    }

    template <class Body>
    static Handle spawn(Body &body)
    {
        return Handle([&body] { body(); });
    }

    static void join(Handle &handle) { handle.join(); }
    static void yield() { boost::this_fiber::yield(); }
};

const Implementation offered = fiber_workloads<Fibers>("boost");

} // namespace

} // namespace bench
