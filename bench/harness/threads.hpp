// The clocks and threads that teams and crowds share.
#pragma once

#include <cstdint>
#include <functional>
#include <pthread.h>
#include <semaphore.h>
#include <vector>

namespace bench
{

int64_t read_clock(clockid_t clock);
void sleep_for(int64_t nanoseconds);

// Something that happens once, and that one thread waits for.
class Event
{
public:
    Event() { sem_init(&sem_, 0, 0); }
    void raise() { sem_post(&sem_); }
    // Ends the run as hung, saying `otherwise`, if it takes longer than this.
    void await(int seconds, const char *otherwise);

private:
    sem_t sem_{};
};

// Threads with small stacks. They outlive their bodies, asleep outside any futex until the process
// ends, so that the cost of ending a thread is never measured and their CPU clocks stay readable.
class Threads
{
public:
    // Each thread calls body(index). The last one to return notes the time.
    Threads(uint32_t count, std::function<void(uint32_t)> body);

    // Nanoseconds of CPU that they have used. Unlike the process's clock, this is exact while they
    // run.
    int64_t cpu_time() const;
    int64_t cpu_time(uint32_t index) const { return read_clock(clocks_[index]); }
    uint32_t finished() const;
    // Waits for every body to return, and says when the last one did.
    int64_t await_finish(int seconds);

private:
    struct Shared;
    static void *run(void *start);

    Shared *shared_;
    std::vector<clockid_t> clocks_;
};

} // namespace bench
