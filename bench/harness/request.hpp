// What one run is asked to measure, what it answers, and the list of what can be asked.
#pragma once

#include "histogram.hpp"
#include "setting.hpp"
#include "syscalls.hpp"

#include <cerrno>
#include <cstring>
#include <initializer_list>
#include <map>
#include <optional>
#include <set>
#include <string>

namespace bench
{

// suite/measure.py knows these.
enum class Exit { failed = 1, usage = 2, hung = 3, unable = 4 };

[[noreturn]] void quit(Exit status, const std::string &why);

// Ends the run unless the workload's result is right.
void expect_equal(const char *what, uint64_t found, uint64_t expected);

// Ends the run if a system call has failed.
template <class Number>
Number checked(Number result, const char *call)
{
    if (result < 0)
        quit(Exit::failed, std::string(call) + " failed: " + std::strerror(errno));
    return result;
}

// Timing each wait and tracing system calls both disturb a lock, so each has a run of its own.
enum class Pass { speed, waits, syscalls };

// The NAME=VALUE words of the command line.
class Request
{
public:
    Request(char **first, char **last);

    Pass pass() const { return pass_; }
    int64_t duration() const { return duration_; }

    // Only a workload that asks for this accepts the parameter.
    Setting &setting();

    uint32_t number(const std::string &name, uint32_t fallback, uint32_t least = 0);
    // A parameter in nanoseconds, as rounds of bench_work().
    uint32_t rounds(const std::string &name, uint32_t fallback = 0);
    Pace pace() { return {rounds("inside"), rounds("outside")}; }

    // Ends the run if a parameter was given that nothing has read.
    void reject_unread() const;

private:
    std::map<std::string, std::string> values_;
    std::set<std::string> read_;
    std::optional<Setting> setting_;
    Pass pass_ = Pass::speed;
    int64_t duration_ = 0;
    uint32_t rounds_per_ms_ = 0;
};

struct Result {
    uint64_t ops = 0;
    int64_t elapsed = 0; // nanoseconds, as is cpu
    int64_t cpu = 0;
    std::optional<Syscalls> syscalls;
    std::optional<uint64_t> membarriers_seen; // by the preloaded counter
    std::string why_no_syscalls;
    Histogram waits;
    uint64_t resident = 0; // bytes, for all the operations
    bool starved = false;
};

using Workload = Result (*)(Request &);

// A global of this type makes an implementation's workloads available by name.
struct Implementation {
    Implementation(const char *name,
                   std::initializer_list<std::pair<const char *, Workload>> workloads);
};

} // namespace bench
