// Replaces libc's syscall(), through which Latchkey makes its system calls. A preloaded library
// includes this once and defines intercept().
#pragma once

#include <array>
#include <atomic>
#include <cstdarg>
#include <dlfcn.h>
#include <sys/syscall.h>
#include <unistd.h>

using Arguments = std::array<long, 6>;

static long intercept(long number, const Arguments &arguments);

static long pass_on(long number, const Arguments &arguments)
{
    // The first call may precede this library's constructors, and the guard of a static with an
    // initialiser may itself call syscall().
    static std::atomic<void *> next;
    if (next.load(std::memory_order_relaxed) == nullptr)
        next.store(dlsym(RTLD_NEXT, "syscall"), std::memory_order_relaxed);
    auto [a, b, c, d, e, f] = arguments;
    return reinterpret_cast<decltype(&syscall)>(next.load(std::memory_order_relaxed))(number, a, b,
                                                                                      c, d, e, f);
}

// NOLINTNEXTLINE(misc-definitions-in-headers,readability-inconsistent-declaration-parameter-name)
extern "C" long syscall(long number, ...) noexcept
{
    Arguments arguments{};
    va_list list;
    va_start(list, number);
    for (long &argument : arguments)
        argument = va_arg(list, long);
    va_end(list);
    return intercept(number, arguments);
}
