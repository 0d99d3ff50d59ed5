#include "syscalls.hpp"

#include "request.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>
#include <linux/perf_event.h>
#include <mntent.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace bench
{
namespace
{

// Empty if it is mounted neither by itself nor under debugfs.
std::string find_tracefs()
{
    std::string found;
    FILE *mounts = setmntent("/proc/self/mounts", "r");
    if (mounts == nullptr)
        return found;
    while (const mntent *mount = getmntent(mounts)) {
        if (std::strcmp(mount->mnt_type, "tracefs") == 0)
            found = mount->mnt_dir;
        else if (found.empty() && std::strcmp(mount->mnt_type, "debugfs") == 0)
            found = std::string(mount->mnt_dir) + "/tracing";
    }
    endmntent(mounts);
    return found;
}

uint64_t read_count(int event)
{
    uint64_t count = 0;
    if (event >= 0 && read(event, &count, sizeof count) != sizeof count)
        quit(Exit::failed, std::string("cannot read a tracepoint's count: ") + strerror(errno));
    return count;
}

} // namespace

SyscallCounter::SyscallCounter(bool wanted)
{
    if (wanted)
        all_ = open_event("raw_syscalls/sys_enter");
    if (all_ >= 0)
        membarriers_ = open_event("syscalls/sys_enter_membarrier");
}

SyscallCounter::~SyscallCounter()
{
    for (int event : {all_, membarriers_})
        if (event >= 0)
            close(event);
}

int SyscallCounter::open_event(const std::string &event)
{
    std::string tracefs = find_tracefs();
    if (tracefs.empty()) {
        problem_ = "tracefs is not mounted (as root: mount -t tracefs nodev /sys/kernel/tracing)";
        return -1;
    }
    perf_event_attr attributes{};
    attributes.size = sizeof attributes;
    attributes.type = PERF_TYPE_TRACEPOINT;
    attributes.inherit = 1;

    long opened = -1;
    if (std::ifstream(tracefs + "/events/" + event + "/id") >> attributes.config)
        opened = syscall(SYS_perf_event_open, &attributes, 0, -1, -1, PERF_FLAG_FD_CLOEXEC);
    if (opened < 0) {
        int error = errno;
        problem_ = "cannot open the tracepoint " + event + ": " + strerror(error) +
                   (error == EACCES || error == EPERM ? " (it needs root)" : "");
    }
    return static_cast<int>(opened);
}

void SyscallCounter::start()
{
    first_.membarriers = read_count(membarriers_);
    first_.all = read_count(all_);
}

void SyscallCounter::stop()
{
    last_.all = read_count(all_) - 1; // that read counts itself
    last_.membarriers = read_count(membarriers_);
}

void SyscallCounter::report(Result &result, uint64_t own_calls) const
{
    result.why_no_syscalls = problem_;
    if (membarriers_ < 0)
        return;
    uint64_t all = last_.all - first_.all;
    result.syscalls = {all - std::min(all, own_calls), last_.membarriers - first_.membarriers};
}

} // namespace bench
