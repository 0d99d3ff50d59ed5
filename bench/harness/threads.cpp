#include "threads.hpp"

#include "request.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <ctime>
#include <unistd.h>

namespace bench
{

int64_t read_clock(clockid_t clock)
{
    timespec now{};
    clock_gettime(clock, &now);
    return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

int64_t bench_now()
{
    return read_clock(CLOCK_MONOTONIC);
}

void sleep_for(int64_t nanoseconds)
{
    timespec left{nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

void Event::await(int seconds, const char *otherwise)
{
    timespec deadline{};
    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_sec += seconds;
    while (sem_clockwait(&sem_, CLOCK_MONOTONIC, &deadline) != 0)
        if (errno != EINTR)
            quit(Exit::hung, std::string(otherwise) + " within " + std::to_string(seconds) + " s");
}

// Never freed, since the threads never end.
struct alignas(apart) Threads::Shared {
    struct Start {
        Shared *shared;
        uint32_t index;
    };

    std::function<void(uint32_t)> body;
    std::vector<Start> starts;
    std::atomic<uint32_t> finished{0};
    int64_t finish_time = 0;
    Event all_finished;
};

void *Threads::run(void *start)
{
    auto [shared, index] = *static_cast<Shared::Start *>(start);
    shared->body(index);
    if (++shared->finished == shared->starts.size()) {
        shared->finish_time = bench_now();
        shared->all_finished.raise();
    }
    for (;;)
        pause();
}

Threads::Threads(uint32_t count, std::function<void(uint32_t)> body)
    : shared_(new Shared), clocks_(count)
{
    shared_->body = std::move(body);
    shared_->starts.resize(count);

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes,
                              static_cast<size_t>(std::max<long>(64 * 1024, PTHREAD_STACK_MIN)));
    pthread_attr_setguardsize(&attributes, 0); // a guard costs a system call and two mappings
    for (uint32_t index = 0; index < count; index++) {
        shared_->starts[index] = {shared_, index};
        pthread_t thread{};
        int error = pthread_create(&thread, &attributes, run, &shared_->starts[index]);
        if (error == 0)
            error = pthread_getcpuclockid(thread, &clocks_[index]);
        if (error != 0)
            quit(Exit::failed, "cannot start thread " + std::to_string(index + 1) + " of " +
                                   std::to_string(count) + ": " + strerror(error));
    }
    pthread_attr_destroy(&attributes);
}

int64_t Threads::cpu_time() const
{
    int64_t total = 0;
    for (clockid_t clock : clocks_)
        total += read_clock(clock);
    return total;
}

uint32_t Threads::finished() const
{
    return shared_->finished;
}

int64_t Threads::await_finish(int seconds)
{
    if (!clocks_.empty())
        shared_->all_finished.await(seconds, "the threads did not finish");
    return shared_->finish_time;
}

} // namespace bench
