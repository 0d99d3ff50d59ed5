// Where a team's threads run, at what priority, and beside what.
#pragma once

#include <cstdint>
#include <string>
#include <sys/types.h>
#include <vector>

namespace bench
{

//   spread      the threads are dealt out over the processors
//   one         all are on one processor, although the process may use more
//   busy        they are dealt out over two processors, each of which also runs a busy process
//   nice        as spread, with the last thread at nice 19
//   background  as nice on two processors, with a busy process on the second
//
// Affinity holds each thread in its place, since the kernel might pack or spread them otherwise.
class Setting
{
public:
    // Forks any busy processes and leaves them stopped. That must come before the workload has
    // memory, or its first write to each page would be a fault.
    explicit Setting(const std::string &name);

    // Ends the run if this machine cannot give that many threads the setting.
    void admit(uint32_t threads) const;
    // Each thread calls these for itself.
    void take_processor(uint32_t index) const;
    void take_priority(uint32_t index, uint32_t threads) const;

    void start_busy_processes() const;
    // They also die with the calling process, however that ends.
    void end_busy_processes();

private:
    std::vector<size_t> cpus_;
    std::vector<pid_t> busy_;
    bool packed_;
    bool nice_;
};

} // namespace bench
