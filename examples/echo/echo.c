/* A TCP echo server, with a fiber for each connection.
 *
 * Ctrl-C cancels a token that every fiber has bound. Their waits end, they close their sockets, and
 * lk_run() returns once the last has done so. */
#include <latchkey.h>

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { DEFAULT_PORT = 7007, PAUSE_AFTER_FAILURE_NS = 100000000 };

static const char usage[] = "usage: echo_server [--address IPV4] [--port N]";

struct server {
    int listener;
    size_t connections;
};

static lk_cancel stop;

static void on_interrupt(int signal)
{
    (void)signal;
    lk_cancel_request(&stop);
}

static void echo(void *connection)
{
    LK_SCOPED_CANCEL(&stop);
    int fd = (int)(intptr_t)connection;
    char bytes[2048];
    size_t size;
    /* Only a call that has to wait is cancelled, and a fast client may never make us wait. */
    while (!lk_cancel_requested(&stop) &&
           lk_read_until(fd, bytes, sizeof bytes, &size, LK_FOREVER) == 0 && size > 0 &&
           lk_write_until(fd, bytes, size, NULL, LK_FOREVER) == 0) {
    }
    close(fd);
}

static int take_connection(int listener)
{
    int fd;
    int error = lk_accept_until(listener, &fd, LK_FOREVER);
    if (error)
        return error;
    error = lk_spawn(NULL, &(lk_fiber_options){.name = "echo"}, echo, (void *)(intptr_t)fd);
    if (error)
        close(fd);
    return error;
}

static void accept_all(void *arg)
{
    LK_SCOPED_CANCEL(&stop);
    struct server *server = arg;
    while (!lk_cancel_requested(&stop)) {
        int error = take_connection(server->listener);
        if (!error) {
            server->connections++;
        } else if (error != ECANCELED) { /* descriptors or memory may be back soon */
            warnx("cannot take a connection: %s", strerror(error));
            lk_sleep_until(lk_after(PAUSE_AFTER_FAILURE_NS));
        }
    }
}

static uint16_t parse_port(const char *text)
{
    char *end;
    long port = strtol(text, &end, 10);
    if (end == text || *end || port < 0 || port > UINT16_MAX)
        errx(2, "--port takes a number from 0 (any free one) to 65535, not '%s'", text);
    return (uint16_t)port;
}

static struct sockaddr_in parse_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"address", required_argument, NULL, 'a'}, {"port", required_argument, NULL, 'p'}, {0}};
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons(DEFAULT_PORT),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        if (option == 'p')
            address.sin_port = htons(parse_port(optarg));
        else if (option != 'a')
            errx(2, "%s", usage);
        else if (inet_pton(AF_INET, optarg, &address.sin_addr) != 1)
            errx(2, "--address takes an IPv4 address, not '%s'", optarg);
    }
    if (optind != argc)
        errx(2, "%s", usage);
    return address;
}

static int listen_on(struct sockaddr_in address)
{
    const int on = 1;
    socklen_t size = sizeof address;
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        bind(fd, (struct sockaddr *)&address, size) != 0 || listen(fd, SOMAXCONN) != 0 ||
        getsockname(fd, (struct sockaddr *)&address, &size) != 0)
        err(1, "cannot listen on %s:%d", inet_ntoa(address.sin_addr), ntohs(address.sin_port));
    printf("listening on %s:%d\n", inet_ntoa(address.sin_addr), ntohs(address.sin_port));
    fflush(stdout);
    return fd;
}

int main(int argc, char **argv)
{
    struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);

    struct server server = {.listener = listen_on(parse_options(argc, argv))};
    int error = lk_run(NULL, accept_all, &server);
    if (error)
        errx(1, "cannot run the fibers: %s", strerror(error));
    close(server.listener);
    printf("stopped; connections served: %zu\n", server.connections);
    return 0;
}
