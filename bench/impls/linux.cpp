// The kernel's pipe and signal mask.
#include "workloads/level.hpp"
#include "workloads/pipe.hpp"

#include <csignal>
#include <fcntl.h>
#include <unistd.h>

namespace bench
{
namespace
{

size_t count(ssize_t result, const char *call)
{
    return static_cast<size_t>(checked(result, call));
}

struct Pipe {
    int ends[2] = {};

    explicit Pipe(uint32_t capacity)
    {
        checked(pipe(ends), "pipe");
        size_t size = count(fcntl(ends[1], F_SETPIPE_SZ, capacity), "F_SETPIPE_SZ");
        expect_equal("the size that the kernel gave the pipe", size, capacity);
    }

    void write(const uint8_t *bytes, size_t size)
    {
        for (size_t done = 0; done < size;)
            done += count(::write(ends[1], bytes + done, size - done), "write");
    }

    size_t read(uint8_t *bytes, size_t size) { return count(::read(ends[0], bytes, size), "read"); }
    void close() { ::close(ends[1]); }
};

struct SignalMask {
    sigset_t all{};
    sigset_t old{};

    SignalMask() { sigfillset(&all); }
    void raise() { sigprocmask(SIG_BLOCK, &all, &old); }
    void restore() const { sigprocmask(SIG_SETMASK, &old, nullptr); }

    static bool is_raised()
    {
        sigset_t now;
        sigprocmask(SIG_BLOCK, nullptr, &now);
        return sigismember(&now, SIGUSR1) == 1;
    }
};

const Implementation offered[] = {pipe_workloads<Pipe>("linux"),
                                  level_workloads<SignalMask>("sigprocmask")};

} // namespace

} // namespace bench
