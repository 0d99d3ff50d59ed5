/* The pipe, for C++: see pipe.h. */
#ifndef LATCHKEY_PIPE_HPP
#define LATCHKEY_PIPE_HPP

#include "base.hpp"
#include "pipe.h"

namespace lk
{

/* How a call ended, and how many bytes it moved in any case. */
struct transfer {
    lk::status status;
    size_t bytes;
};

class pipe
{
public:
    using native_handle_type = lk_pipe *;

    explicit pipe(size_t capacity) : native_(lk_pipe_new(capacity))
    {
        if (capacity == 0)
            detail::fail(std::errc::invalid_argument, "a pipe's capacity cannot be 0");
        if (!native_)
            detail::fail(std::errc::not_enough_memory, "a pipe's capacity is too large");
    }

    ~pipe() { lk_pipe_free(native_); }

    pipe(const pipe &) = delete;
    pipe &operator=(const pipe &) = delete;

    native_handle_type native_handle() noexcept { return native_; }

    void close() noexcept { lk_pipe_close(native_); }

    /* All of it, or fewer bytes once the pipe is closed. */
    size_t write(const void *bytes, size_t size) noexcept
    {
        return lk_pipe_write(native_, bytes, size);
    }

    [[nodiscard]] transfer try_write(const void *bytes, size_t size) noexcept
    {
        return run(lk_pipe_trywrite, bytes, size);
    }

    [[nodiscard]] transfer write_for(const void *bytes, size_t size,
                                     detail::wide_nanoseconds timeout) noexcept
    {
        return run(detail::within(timeout, lk_pipe_write_until), bytes, size);
    }

    template <class Time>
    [[nodiscard]] transfer write_until(const void *bytes, size_t size, const Time &time)
    {
        return run(detail::by(time, write_rest), bytes, size);
    }

    /* At least one byte, or none once the pipe is closed and drained. */
    [[nodiscard]] size_t read(void *bytes, size_t size) noexcept
    {
        return lk_pipe_read(native_, bytes, size);
    }

    [[nodiscard]] transfer try_read(void *bytes, size_t size) noexcept
    {
        return run(lk_pipe_tryread, bytes, size);
    }

    [[nodiscard]] transfer read_for(void *bytes, size_t size,
                                    detail::wide_nanoseconds timeout) noexcept
    {
        return run(detail::within(timeout, lk_pipe_read_until), bytes, size);
    }

    template <class Time>
    [[nodiscard]] transfer read_until(void *bytes, size_t size, const Time &time)
    {
        return run(detail::by(time, lk_pipe_read_until), bytes, size);
    }

private:
    template <class Call, class Bytes>
    transfer run(Call call, Bytes *bytes, size_t size)
    {
        size_t moved = 0;
        const int result = call(native_, bytes, size, &moved);
        return {static_cast<status>(result), moved};
    }

    /* A write that timed out ahead of its clock goes on from where it stopped. */
    static int write_rest(lk_pipe *native, const void *bytes, size_t size, size_t *done,
                          lk_time deadline) noexcept
    {
        size_t moved = 0;
        const int result = lk_pipe_write_until(native, static_cast<const char *>(bytes) + *done,
                                               size - *done, &moved, deadline);
        *done += moved;
        return result;
    }

    lk_pipe *native_;
};

} // namespace lk

#endif
