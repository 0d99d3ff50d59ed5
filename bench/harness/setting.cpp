#include "setting.hpp"

#include "request.hpp"

#include <csignal>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

namespace bench
{
namespace
{

std::vector<size_t> allowed_processors()
{
    cpu_set_t allowed{};
    checked(sched_getaffinity(0, sizeof allowed, &allowed), "sched_getaffinity");
    std::vector<size_t> cpus;
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &allowed))
            cpus.push_back(cpu);
    return cpus;
}

void pin(size_t cpu)
{
    cpu_set_t one{};
    CPU_SET(cpu, &one);
    checked(sched_setaffinity(0, sizeof one, &one), "sched_setaffinity");
}

pid_t fork_busy_process(size_t cpu)
{
    pid_t parent = getpid();
    pid_t child = checked(fork(), "fork");
    if (child == 0) {
        checked(prctl(PR_SET_PDEATHSIG, SIGKILL), "PR_SET_PDEATHSIG");
        if (getppid() != parent)
            _exit(0);
        pin(cpu);
        raise(SIGSTOP);
        for (;;)
            bench_work(1, UINT32_MAX);
    }
    int status = 0;
    checked(waitpid(child, &status, WUNTRACED), "waitpid");
    if (!WIFSTOPPED(status))
        quit(Exit::failed, "a busy process did not start");
    return child;
}

} // namespace

Setting::Setting(const std::string &name)
    : cpus_(allowed_processors()), packed_(name == "one"),
      nice_(name == "nice" || name == "background")
{
    if (name == "one") {
        cpus_.resize(1);
    } else if (name == "busy" || name == "background") {
        admit(2);
        cpus_.resize(2);
        busy_.push_back(fork_busy_process(cpus_[1]));
        if (name == "busy")
            busy_.push_back(fork_busy_process(cpus_[0]));
    } else if (name != "spread" && name != "nice") {
        quit(Exit::usage,
             "setting must be spread, one, busy, nice or background, not '" + name + "'");
    }
}

void Setting::admit(uint32_t threads) const
{
    if (threads > 1 && !packed_ && cpus_.size() < 2)
        quit(Exit::unable, "the setting needs two processors");
}

void Setting::take_processor(uint32_t index) const
{
    pin(cpus_[index % cpus_.size()]);
}

void Setting::take_priority(uint32_t index, uint32_t threads) const
{
    if (nice_ && index == threads - 1)
        checked(setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), 19), "setpriority");
}

void Setting::start_busy_processes() const
{
    for (pid_t child : busy_)
        checked(kill(child, SIGCONT), "kill");
}

void Setting::end_busy_processes()
{
    for (pid_t child : busy_) {
        if (checked(waitpid(child, nullptr, WNOHANG), "waitpid") != 0)
            quit(Exit::failed, "a busy process ended before the run did");
        checked(kill(child, SIGKILL), "kill");
    }
    for (pid_t child : busy_)
        checked(waitpid(child, nullptr, 0), "waitpid");
    busy_.clear();
}

} // namespace bench
