#include "echo.hpp"

#include "threads.hpp"

#include <arpa/inet.h>
#include <array>
#include <cstring>
#include <netinet/tcp.h>
#include <spawn.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>

namespace bench
{
namespace
{

constexpr uint32_t most_connections = 10'000;
constexpr uint64_t most_round_trips = 10'000'000;
constexpr int patience_seconds = 10;

sockaddr_in loopback(uint16_t port)
{
    return {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
}

// Without Nagle's delay, as Go's sockets are. Accepted ones inherit that.
int tcp_socket(int flags)
{
    int fd = checked(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC | flags, 0), "socket");
    const int on = 1;
    checked(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "TCP_NODELAY");
    return fd;
}

void allow_many_descriptors()
{
    rlimit limit{};
    checked(getrlimit(RLIMIT_NOFILE, &limit), "getrlimit");
    limit.rlim_cur = limit.rlim_max;
    checked(setrlimit(RLIMIT_NOFILE, &limit), "setrlimit");
}

// Has one 64-byte message in flight.
class Connection
{
public:
    void open(uint16_t port, int epoll)
    {
        fd_ = tcp_socket(0);
        const timeval patience{patience_seconds, 0}; // also limits connect()
        checked(setsockopt(fd_, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience), "setsockopt");
        const sockaddr_in server = loopback(port);
        checked(connect(fd_, reinterpret_cast<const sockaddr *>(&server), sizeof server),
                "connect");
        epoll_event event{EPOLLIN, {this}};
        checked(epoll_ctl(epoll, EPOLL_CTL_ADD, fd_, &event), "epoll_ctl");
    }

    void send_next(uint64_t serial)
    {
        sent_.fill(serial);
        received_ = 0;
        sent_at_ = bench_now();
        ssize_t size = checked(send(fd_, sent_.data(), sizeof sent_, MSG_NOSIGNAL), "send");
        expect_equal("the number of bytes sent", static_cast<size_t>(size), sizeof sent_);
    }

    // True once the whole message is back.
    bool receive()
    {
        char bytes[2 * sizeof sent_];
        auto size = static_cast<size_t>(checked(recv(fd_, bytes, sizeof bytes, 0), "recv"));
        const char *expected = reinterpret_cast<const char *>(sent_.data()) + received_;
        received_ += size;
        if (size == 0 || received_ > sizeof sent_ || std::memcmp(bytes, expected, size) != 0)
            quit(Exit::failed, "wrong result: the server did not echo what was sent");
        return received_ == sizeof sent_;
    }

    int64_t sent_at() const { return sent_at_; }

private:
    int fd_ = -1;
    std::array<uint64_t, 8> sent_{};
    size_t received_ = 0;
    int64_t sent_at_ = 0;
};

class Client
{
public:
    Client(uint16_t port, uint32_t count) : connections_(count)
    {
        for (Connection &connection : connections_)
            connection.open(port, epoll_);
    }

    // Keeps every connection busy for this long, and then waits for the last echoes.
    Result load(int64_t duration)
    {
        Result result;
        const int64_t start = bench_now();
        for (Connection &connection : connections_)
            connection.send_next(++serial_);
        for (size_t in_flight = connections_.size(); in_flight != 0;) {
            std::array<epoll_event, 256> events{};
            int count = epoll_wait(epoll_, events.data(), events.size(), patience_seconds * 1000);
            if (checked(count, "epoll_wait") == 0)
                quit(Exit::hung, "the server has stopped answering");
            for (size_t index = 0; index < static_cast<size_t>(count); index++) {
                auto *connection = static_cast<Connection *>(events[index].data.ptr);
                if (!connection->receive())
                    continue;
                int64_t now = bench_now();
                result.waits.add(static_cast<uint64_t>(now - connection->sent_at()));
                result.elapsed = now - start;
                if (++result.ops < most_round_trips && result.elapsed < duration)
                    connection->send_next(++serial_);
                else
                    in_flight--;
            }
        }
        return result;
    }

private:
    int epoll_ = checked(epoll_create1(EPOLL_CLOEXEC), "epoll_create1");
    std::vector<Connection> connections_;
    uint64_t serial_ = 0;
};

// port=N connections=1000: for a server to start as its child. The CPU time is the server's.
Result load_parent(Request &request)
{
    uint32_t port = request.number("port", 0, 1);
    uint32_t connections = request.number("connections", 1000, 1);
    request.reject_unread();
    if (port == 0 || port > UINT16_MAX || connections > most_connections)
        quit(Exit::usage, "the client needs a port from 1 to 65535, and at most " +
                              std::to_string(most_connections) + " connections");
    clockid_t server_clock{};
    if (clock_getcpuclockid(getppid(), &server_clock) != 0)
        quit(Exit::failed, "cannot read the server's CPU time");
    allow_many_descriptors();

    Client client(static_cast<uint16_t>(port), connections);
    client.load(request.duration() / 8);
    int64_t cpu_before = read_clock(server_clock);
    Result result = client.load(request.duration());
    result.cpu = read_clock(server_clock) - cpu_before;
    return result;
}

const Implementation offered("client", {{"echo_load", load_parent}});

} // namespace

void serve_echo_client(Request &request, const std::function<void(int)> &serve)
{
    uint32_t connections = request.number("connections", 1000, 1);
    request.reject_unread();
    allow_many_descriptors();
    int listener = tcp_socket(SOCK_NONBLOCK);
    sockaddr_in address = loopback(0);
    socklen_t size = sizeof address;
    checked(bind(listener, reinterpret_cast<sockaddr *>(&address), size), "bind");
    checked(listen(listener, SOMAXCONN), "listen");
    checked(getsockname(listener, reinterpret_cast<sockaddr *>(&address), &size), "getsockname");
    std::thread(serve, listener).detach();

    std::vector<std::string> words = {"measure",
                                      "echo_load",
                                      "client",
                                      "port=" + std::to_string(ntohs(address.sin_port)),
                                      "connections=" + std::to_string(connections),
                                      "ms=" + std::to_string(request.duration() / 1'000'000)};
    std::vector<char *> arguments(words.size() + 1);
    for (size_t index = 0; index < words.size(); index++)
        arguments[index] = words[index].data();
    pid_t client = 0;
    errno = posix_spawn(&client, "/proc/self/exe", nullptr, nullptr, arguments.data(), environ);
    checked(-errno, "starting the client");
    int status = 0;
    checked(waitpid(client, &status, 0), "waitpid");
    _exit(WIFEXITED(status) ? WEXITSTATUS(status) : static_cast<int>(Exit::failed));
}

} // namespace bench
