#include "team.hpp"

#include "threads.hpp"

#include <sched.h>

namespace bench
{
namespace
{

constexpr int patience_seconds = 10;

struct alignas(apart) Flags {
    std::atomic<bool> warm{false};
    std::atomic<bool> stop{false};
};

// Deals the threads out over the processors and holds them until all have run. A short run could
// otherwise end before the kernel had spread them, and show no contention. They leave unpinned.
class alignas(apart) StartingLine
{
public:
    explicit StartingLine(uint32_t threads) : threads_(threads)
    {
        if (sched_getaffinity(0, sizeof allowed_, &allowed_) != 0)
            quit(Exit::failed, "cannot read the set of processors");
        for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
            if (CPU_ISSET(cpu, &allowed_))
                cpus_.push_back(cpu);
        pthread_barrier_init(&created_, nullptr, threads);
    }

    void cross(uint32_t index)
    {
        cpu_set_t one{};
        CPU_SET(cpus_[index % cpus_.size()], &one);
        sched_setaffinity(0, sizeof one, &one);
        pthread_barrier_wait(&created_);
        sched_setaffinity(0, sizeof allowed_, &allowed_);
        if (++ready_ == threads_)
            all_ready_.raise();
        while (ready_ != threads_)
            sched_yield();
    }

    void await_all() { all_ready_.await(patience_seconds, "the threads did not start"); }

private:
    uint32_t threads_;
    cpu_set_t allowed_{};
    std::vector<size_t> cpus_;
    pthread_barrier_t created_{};
    std::atomic<uint32_t> ready_{0};
    Event all_ready_;
};

struct Snapshot {
    uint64_t ops = 0;
    uint64_t own_syscalls = 0;
    int64_t time = bench_now();

    explicit Snapshot(const std::vector<Worker> &workers)
    {
        for (const Worker &worker : workers) {
            ops += worker.ops.load(std::memory_order_relaxed);
            own_syscalls += worker.own_syscalls.load(std::memory_order_relaxed);
        }
    }
};

// Lets the timekeeper wake on time among many busy threads. Without the privilege it wakes late,
// and the window is longer than asked but measured all the same.
void set_urgent(bool urgent)
{
    sched_param priority{};
    priority.sched_priority = urgent ? 1 : 0;
    pthread_setschedparam(pthread_self(), urgent ? SCHED_FIFO : SCHED_OTHER, &priority);
}

} // namespace

TeamRun run_team(const Request &request, uint32_t threads,
                 const std::function<void(Worker &)> &body)
{
    request.reject_unread();
    Flags flags;
    std::vector<Worker> workers(threads);
    std::vector<Histogram> waits(threads);
    for (uint32_t index = 0; index < threads; index++) {
        Worker &worker = workers[index];
        worker.stop = &flags.stop;
        worker.warm = &flags.warm;
        worker.seed = (index + 1) * 0x9e3779b97f4a7c15U;
        worker.index = index;
        worker.timed = request.pass() == Pass::waits;
        worker.waits = &waits[index];
    }

    SyscallCounter syscalls(request.pass() == Pass::syscalls);
    StartingLine line(threads);
    Threads team(threads, [&](uint32_t index) {
        line.cross(index);
        body(workers[index]);
    });
    set_urgent(true);
    line.await_all();
    sleep_for(request.duration() / 8);

    flags.warm = true;
    int64_t cpu_before = team.cpu_time();
    syscalls.start();
    Snapshot first(workers);
    sleep_for(request.duration());
    Snapshot last(workers);
    syscalls.stop();
    int64_t cpu_after = team.cpu_time();
    flags.stop = true;
    set_urgent(false);
    team.await_finish(patience_seconds);

    TeamRun run;
    run.total_ops = Snapshot(workers).ops;
    run.result.ops = last.ops - first.ops;
    run.result.elapsed = last.time - first.time;
    run.result.cpu = cpu_after - cpu_before;
    syscalls.report(run.result, 1 /* our sleep */ + last.own_syscalls - first.own_syscalls);
    for (const Histogram &histogram : waits)
        run.result.waits.merge(histogram);
    return run;
}

} // namespace bench
