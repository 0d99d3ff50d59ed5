/* A descriptor, for C++; see io.h. Every wait obeys the bound token, so lk::timeout_scope gives it
 * a time limit. A failure throws std::system_error, with operation_canceled for either of those. */
#ifndef LATCHKEY_IO_HPP
#define LATCHKEY_IO_HPP

#include "base.hpp"
#include "io.h"

#include <memory>
#include <string_view>
#include <utility>

#if __has_include(<netdb.h>)
#include <netdb.h>
#endif

namespace lk
{

/* Owns one, and closes it with lk_close(). */
class descriptor
{
public:
    descriptor() noexcept = default;

    /* Takes the result of open() or socket(), and throws errno for a negative one. */
    explicit descriptor(int fd) : fd_(fd) { detail::check(fd < 0 ? errno : 0, "cannot open"); }

    descriptor(descriptor &&other) noexcept : fd_(other.release()) {}

    descriptor &operator=(descriptor other) noexcept
    {
        std::swap(fd_, other.fd_);
        return *this;
    }

    ~descriptor()
    {
        if (fd_ >= 0)
            lk_close(fd_);
    }

    [[nodiscard]] int get() const noexcept { return fd_; }
    [[nodiscard]] int release() noexcept { return std::exchange(fd_, -1); }

    void wait(lk_fd_event event) const
    {
        detail::check(lk_fd_wait_until(fd_, event, LK_FOREVER), "cannot wait for a descriptor");
    }

    /* At least one byte, or none at the end of the stream. */
    [[nodiscard]] size_t read(void *bytes, size_t size) const
    {
        size_t moved = 0;
        detail::check(lk_read_until(fd_, bytes, size, &moved, LK_FOREVER), "cannot read");
        return moved;
    }

    void write(std::string_view bytes) const
    {
        detail::check(lk_write_until(fd_, bytes.data(), bytes.size(), nullptr, LK_FOREVER),
                      "cannot write");
    }

    [[nodiscard]] descriptor accept() const
    {
        int connection = -1;
        detail::check(lk_accept_until(fd_, &connection, LK_FOREVER), "cannot accept");
        return descriptor(connection);
    }

    void connect(const sockaddr *address, size_t size) const
    {
        detail::check(lk_connect_until(fd_, address, size, LK_FOREVER), "cannot connect");
    }

    [[nodiscard]] size_t recv_from(void *bytes, size_t size) const
    {
        return recv_from(bytes, size, nullptr, nullptr);
    }

    [[nodiscard]] size_t recv_from(void *bytes, size_t size, sockaddr *from,
                                   size_t *from_size) const
    {
        size_t moved = 0;
        detail::check(lk_recvfrom_until(fd_, bytes, size, &moved, from, from_size, LK_FOREVER),
                      "cannot receive");
        return moved;
    }

    void send_to(std::string_view bytes, const sockaddr *to, size_t to_size) const
    {
        detail::check(lk_sendto_until(fd_, bytes.data(), bytes.size(), to, to_size, LK_FOREVER),
                      "cannot send");
    }

private:
    int fd_ = -1;
};

#if __has_include(<netdb.h>)
using addresses = std::unique_ptr<addrinfo, void (*)(addrinfo *)>;

inline addresses resolve(const char *host, const char *service, const addrinfo *hints = nullptr)
{
    addrinfo *found = nullptr;
    detail::check(lk_resolve_until(host, service, hints, &found, LK_FOREVER),
                  "cannot resolve the name");
    return {found, freeaddrinfo};
}
#endif

} // namespace lk

#endif
