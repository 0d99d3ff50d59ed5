#include "team.hpp"

#include "preload/probes.hpp"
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

// Holds the threads until all have run, so that a short run has them all from its start.
class alignas(apart) StartingLine
{
public:
    explicit StartingLine(uint32_t threads) : threads_(threads)
    {
        pthread_barrier_init(&created_, nullptr, threads);
    }

    void cross()
    {
        pthread_barrier_wait(&created_);
        if (++ready_ == threads_)
            all_ready_.raise();
        while (ready_ != threads_)
            sched_yield();
    }

    void await_all() { all_ready_.await(patience_seconds, "the threads did not start"); }

private:
    uint32_t threads_;
    pthread_barrier_t created_{};
    std::atomic<uint32_t> ready_{0};
    Event all_ready_;
};

struct Snapshot {
    uint64_t ops = 0;
    uint64_t own_syscalls = 0;
    uint64_t membarriers = bench_membarrier_calls ? bench_membarrier_calls() : 0;
    int64_t time = bench_now();

    explicit Snapshot(const std::vector<Worker> &workers)
    {
        for (const Worker &worker : workers) {
            ops += worker.ops.load(std::memory_order_relaxed);
            own_syscalls += worker.own_syscalls.load(std::memory_order_relaxed);
        }
    }
};

std::vector<int64_t> cpu_times(const Threads &team, uint32_t threads)
{
    std::vector<int64_t> times(threads);
    for (uint32_t index = 0; index < threads; index++)
        times[index] = team.cpu_time(index);
    return times;
}

// Lets the timekeeper wake on time among many busy threads. Without the privilege it wakes late,
// and the window is longer than asked but measured all the same.
void set_urgent(bool urgent)
{
    sched_param priority{};
    priority.sched_priority = urgent ? 1 : 0;
    pthread_setschedparam(pthread_self(), urgent ? SCHED_FIFO : SCHED_OTHER, &priority);
}

} // namespace

TeamRun run_team(Request &request, uint32_t threads, const std::function<void(Worker &)> &body)
{
    Setting &setting = request.setting();
    request.reject_unread();
    setting.admit(threads);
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
        setting.take_processor(index);
        line.cross();
        setting.take_priority(index, threads);
        body(workers[index]);
    });
    set_urgent(true);
    line.await_all();
    setting.start_busy_processes();
    sleep_for(request.duration() / 8);

    flags.warm = true;
    std::vector<int64_t> cpu_before = cpu_times(team, threads);
    syscalls.start();
    Snapshot first(workers);
    sleep_for(request.duration());
    Snapshot last(workers);
    syscalls.stop();
    std::vector<int64_t> cpu_after = cpu_times(team, threads);
    flags.stop = true;
    setting.end_busy_processes();
    set_urgent(false);
    team.await_finish(patience_seconds);

    TeamRun run;
    run.total_ops = Snapshot(workers).ops;
    run.result.ops = last.ops - first.ops;
    run.result.elapsed = last.time - first.time;
    for (const Worker &worker : workers)
        if (worker.charged)
            run.result.cpu += cpu_after[worker.index] - cpu_before[worker.index];
    if (bench_membarrier_calls)
        run.result.membarriers_seen = last.membarriers - first.membarriers;
    syscalls.report(run.result, 1 /* our sleep */ + last.own_syscalls - first.own_syscalls);
    for (const Histogram &histogram : waits)
        run.result.waits.merge(histogram);
    return run;
}

} // namespace bench
