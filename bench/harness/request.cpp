#include "request.hpp"

#include <charconv>
#include <cmath>
#include <cstdio>
#include <unistd.h>

namespace bench
{

void quit(Exit status, const std::string &why)
{
    std::fprintf(stderr, "measure: %s\n", why.c_str());
    _exit(static_cast<int>(status));
}

void expect_equal(const char *what, uint64_t found, uint64_t expected)
{
    if (found != expected)
        quit(Exit::failed, std::string("wrong result: ") + what + " is " + std::to_string(found) +
                               " and should be " + std::to_string(expected));
}

Request::Request(char **first, char **last)
{
    for (; first != last; first++) {
        std::string word = *first;
        size_t equals = word.find('=');
        if (equals == std::string::npos)
            quit(Exit::usage, "expected NAME=VALUE, not '" + word + "'");
        values_[word.substr(0, equals)] = word.substr(equals + 1);
    }

    read_.insert("pass");
    const std::string &pass = values_.try_emplace("pass", "speed").first->second;
    if (pass == "waits")
        pass_ = Pass::waits;
    else if (pass == "syscalls")
        pass_ = Pass::syscalls;
    else if (pass != "speed")
        quit(Exit::usage, "pass must be speed, waits or syscalls, not '" + pass + "'");

    duration_ = int64_t{number("ms", 200, 1)} * 1'000'000;
    rounds_per_ms_ = number("rounds_per_ms", 0);
    auto setting = values_.find("setting");
    setting_.emplace(setting == values_.end() ? "spread" : setting->second);
}

Setting &Request::setting()
{
    read_.insert("setting");
    return *setting_;
}

uint32_t Request::number(const std::string &name, uint32_t fallback, uint32_t least)
{
    read_.insert(name);
    auto found = values_.find(name);
    if (found == values_.end())
        return fallback;
    const std::string &text = found->second;
    uint32_t value = 0;
    auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc() || *end != '\0' || value < least)
        quit(Exit::usage, name + " must be a whole number from " + std::to_string(least) + " to " +
                              std::to_string(UINT32_MAX) + ", not '" + text + "'");
    return value;
}

uint32_t Request::rounds(const std::string &name, uint32_t fallback)
{
    uint32_t nanoseconds = number(name, fallback);
    if (nanoseconds != 0 && rounds_per_ms_ == 0)
        rounds_per_ms_ = static_cast<uint32_t>(calibrate_work() * 1000);
    return static_cast<uint32_t>(std::llround(nanoseconds * 1e-6 * rounds_per_ms_));
}

void Request::reject_unread() const
{
    for (const auto &[name, value] : values_)
        if (read_.count(name) == 0)
            quit(Exit::usage, "this workload has no parameter '" + name + "'");
}

} // namespace bench
