// A TLS server with a fiber for each connection. OpenSSL, SQLite, files and exceptions get no
// special care: the fibers have their own locals. It listens on 127.0.0.1, and stops on Ctrl-C.
//
// Usage: server CERTIFICATE KEY DIRECTORY
// A request is a line: "put NAME TEXT", "get NAME", or "file NAME" for a file's first line.
#include <latchkey.hpp>

#include <arpa/inet.h>
#include <csignal>
#include <fstream>
#include <iostream>
#include <openssl/ssl.h>
#include <sqlite3.h>
#include <sstream>

namespace
{

lk::cancel_token stop;
sqlite3 *database;
SSL_CTX *settings;
const char *directory;

void must(bool is_so, const char *complaint)
{
    if (!is_so)
        throw std::runtime_error(complaint);
}

class connection
{
public:
    explicit connection(lk::descriptor socket) : socket_(std::move(socket))
    {
        must(tls_ && SSL_set_fd(tls_.get(), socket_.get()) == 1, "cannot start TLS");
        SSL_set_accept_state(tls_.get());
    }

    // False at the end of the stream.
    bool read_line(std::string &line)
    {
        line.clear();
        for (char next = 0; complete([&] { return SSL_read(tls_.get(), &next, 1); });
             line += next) {
            if (next == '\n')
                return true;
            must(line.size() < 65536, "a line is too long");
        }
        return false;
    }

    void write_line(std::string line)
    {
        line += '\n';
        complete([&] { return SSL_write(tls_.get(), line.data(), static_cast<int>(line.size())); });
    }

private:
    template <class Call>
    bool complete(Call call)
    {
        for (int result; (result = call()) <= 0;) {
            const int reason = SSL_get_error(tls_.get(), result);
            if (reason != SSL_ERROR_WANT_READ && reason != SSL_ERROR_WANT_WRITE)
                return false;
            socket_.wait(reason == SSL_ERROR_WANT_READ ? LK_READABLE : LK_WRITABLE);
        }
        return true;
    }

    lk::descriptor socket_;
    std::unique_ptr<SSL, decltype(&SSL_free)> tls_{SSL_new(settings), SSL_free};
};

std::string query(const char *sql, const std::string &name, const std::string &text)
{
    sqlite3_stmt *raw = nullptr;
    must(sqlite3_prepare_v2(database, sql, -1, &raw, nullptr) == SQLITE_OK,
         "cannot prepare a query");
    const std::unique_ptr<sqlite3_stmt, decltype(&sqlite3_finalize)> statement(raw,
                                                                               sqlite3_finalize);
    sqlite3_bind_text(raw, 1, name.c_str(), -1, SQLITE_STATIC);
    sqlite3_bind_text(raw, 2, text.c_str(), -1, SQLITE_STATIC);
    if (sqlite3_step(raw) != SQLITE_ROW)
        throw std::invalid_argument(name + ": no such text");
    return reinterpret_cast<const char *>(sqlite3_column_text(raw, 0));
}

std::string answer(const std::string &request)
{
    std::istringstream words(request);
    std::string verb;
    std::string name;
    std::string text;
    std::getline(words >> verb >> name >> std::ws, text);
    if (verb == "put")
        return query("replace into texts values (?1, ?2) returning 'stored'", name, text);
    if (verb == "get")
        return query("select text from texts where name = ?1", name, text);
    if (verb != "file" || name.find('/') != std::string::npos)
        throw std::invalid_argument(request + ": not understood");
    std::ifstream file(directory + ('/' + name));
    if (!std::getline(file, text))
        throw std::invalid_argument(name + ": " + std::generic_category().message(errno));
    return text;
}

void serve(lk::descriptor socket)
try {
    connection client(std::move(socket));
    for (std::string request; client.read_line(request);) {
        try {
            client.write_line(answer(request));
        } catch (const std::invalid_argument &error) {
            lk::yield(); // as any wait in a handler would
            client.write_line(std::string("error: ") + error.what());
        }
    }
} catch (const std::runtime_error &error) { // which must not cancel the other connections
    if (!lk::cancelled())
        std::cerr << std::string("a connection failed: ") + error.what() + '\n';
}

void accept_all()
{
    const lk::descriptor listener(socket(AF_INET, SOCK_STREAM, 0));
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    auto *generic = reinterpret_cast<sockaddr *>(&address);
    socklen_t size = sizeof address;
    must(bind(listener.get(), generic, size) == 0 && listen(listener.get(), SOMAXCONN) == 0 &&
             getsockname(listener.get(), generic, &size) == 0,
         "cannot listen");
    std::cout << "listening on 127.0.0.1:" << ntohs(address.sin_port) << std::endl;
    const lk::cancel_scope until(stop);
    lk::nursery connections;
    for (;;)
        connections.spawn(serve, listener.accept());
}

} // namespace

int main(int argc, char **argv)
try {
    must(argc == 4, "usage: server CERTIFICATE KEY DIRECTORY");
    directory = argv[3];
    settings = SSL_CTX_new(TLS_server_method());
    must(settings && SSL_CTX_use_certificate_chain_file(settings, argv[1]) == 1 &&
             SSL_CTX_use_PrivateKey_file(settings, argv[2], SSL_FILETYPE_PEM) == 1,
         "cannot read the certificate and the key, in PEM");
    must(sqlite3_open(":memory:", &database) == SQLITE_OK &&
             sqlite3_exec(database, "create table texts (name primary key, text)", nullptr, nullptr,
                          nullptr) == SQLITE_OK,
         "cannot make the database");
    must(std::signal(SIGPIPE, SIG_IGN) != SIG_ERR &&
             std::signal(SIGINT, [](int) { stop.request(); }) != SIG_ERR,
         "cannot handle signals");
    lk::run_options options{};
    options.own_locals = true;
    lk::run(options, accept_all);
} catch (const std::exception &error) {
    if (!stop.requested()) {
        std::cerr << error.what() << '\n';
        return 1;
    }
    std::cout << "stopped\n";
}
