// The kernel's pipe.
#include "workloads/pipe.hpp"

#include <cerrno>
#include <fcntl.h>
#include <unistd.h>

namespace bench
{
namespace
{

size_t checked(ssize_t result, const char *call)
{
    if (result < 0)
        quit(Exit::failed, std::string(call) + " failed: " + strerror(errno));
    return static_cast<size_t>(result);
}

struct Pipe {
    int ends[2] = {};

    explicit Pipe(uint32_t capacity)
    {
        checked(pipe(ends), "pipe");
        size_t size = checked(fcntl(ends[1], F_SETPIPE_SZ, capacity), "F_SETPIPE_SZ");
        expect_equal("the size that the kernel gave the pipe", size, capacity);
    }

    void write(const uint8_t *bytes, size_t size)
    {
        for (size_t done = 0; done < size;)
            done += checked(::write(ends[1], bytes + done, size - done), "write");
    }

    size_t read(uint8_t *bytes, size_t size)
    {
        return checked(::read(ends[0], bytes, size), "read");
    }
    void close() { ::close(ends[1]); }
};

const Implementation offered = pipe_workloads<Pipe>("linux");

} // namespace

} // namespace bench
