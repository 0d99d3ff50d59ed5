// Measures one workload on one implementation and prints one JSON object.
#include "preload/probes.hpp"
#include "request.hpp"

#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <unistd.h>

namespace bench
{
namespace
{

// Workload, then implementation.
std::map<std::string, std::map<std::string, Workload>> &catalogue()
{
    static std::map<std::string, std::map<std::string, Workload>> all;
    return all;
}

[[noreturn]] void usage(const std::string &problem)
{
    std::string text = problem +
                       "\n"
                       "usage: measure WORKLOAD IMPLEMENTATION [ms=200] "
                       "[pass=speed|waits|syscalls]\n"
                       "               [setting=spread|one|busy|nice|background] [NAME=NUMBER]...\n"
                       "       measure calibrate";
    for (const auto &[workload, implementations] : catalogue()) {
        text += "\n  " + workload + ":";
        for (const auto &[name, run] : implementations)
            text += " " + name;
    }
    quit(Exit::usage, text);
}

void print(const Result &result)
{
    std::printf(R"({"ops": %)" PRIu64 R"(, "elapsed_ns": %)" PRId64 R"(, "cpu_ns": %)" PRId64,
                result.ops, result.elapsed, result.cpu);
    if (result.syscalls)
        std::printf(R"(, "syscalls": %)" PRIu64 R"(, "membarriers": %)" PRIu64,
                    result.syscalls->all, result.syscalls->membarriers);
    if (result.membarriers_seen)
        std::printf(R"(, "membarriers_seen": %)" PRIu64, *result.membarriers_seen);
    if (!result.why_no_syscalls.empty())
        std::printf(R"(, "why_no_syscalls": "%s")", result.why_no_syscalls.c_str());
    if (result.resident != 0)
        std::printf(R"(, "resident_bytes": %)" PRIu64, result.resident);
    const Histogram &waits = result.waits;
    if (waits.count() != 0)
        std::printf(R"(, "waits": %)" PRIu64 R"(, "wait_p50_ns": %)" PRIu64
                    R"(, "wait_p99_ns": %)" PRIu64 R"(, "wait_p999_ns": %)" PRIu64
                    R"(, "wait_max_ns": %)" PRIu64,
                    waits.count(), waits.quantile(0.5), waits.quantile(0.99), waits.quantile(0.999),
                    waits.longest());
    std::puts(result.starved ? R"(, "starved": true})" : "}");
}

} // namespace

Implementation::Implementation(const char *name,
                               std::initializer_list<std::pair<const char *, Workload>> workloads)
{
    for (const auto &[workload, run] : workloads)
        catalogue()[workload][name] = run;
}

} // namespace bench

int main(int argc, char **argv)
{
    using namespace bench;
    if (argc == 2 && std::string(argv[1]) == "calibrate") {
        std::printf("{\"rounds_per_ms\": %.0f}\n", calibrate_work() * 1000);
        return 0;
    }
    if (argc < 3)
        usage("name a workload and an implementation");
    auto workload = catalogue().find(argv[1]);
    if (workload == catalogue().end() || workload->second.count(argv[2]) == 0)
        usage(std::string("there is no workload '") + argv[1] + "' for '" + argv[2] + "'");

    Request request(argv + 3, argv + argc);
    Result result = workload->second[argv[2]](request);
    if (std::getenv(feigned_processors) && !(bench_feigned_answers && bench_feigned_answers() != 0))
        quit(Exit::failed,
             "no processors were feigned: feign_processors.so was not asked for them");
    print(result);
    // A crowd's threads are still there, so no destructors.
    _exit(std::fflush(stdout) == 0 ? 0 : 1);
}
