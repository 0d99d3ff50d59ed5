// The load for an echo server: a process of its own, the same for every server.
#pragma once

#include "request.hpp"

#include <functional>

namespace bench
{

// connections=1000: calls serve() in another thread, with a socket that listens on 127.0.0.1, and
// starts the client. The client prints the result, and this process ends with the client's status.
[[noreturn]] void serve_echo_client(Request &request, const std::function<void(int)> &serve);

} // namespace bench
