// Ways of handing jobs to threads with a mutex and condition variables.
#pragma once

#include "chan.hpp"
#include "harness/threads.hpp"
#include "plain_queue.hpp"

namespace bench
{

// For a loop whose steps are so long that testing whether to time them costs nothing.
template <class Acquire>
void waiting_long(Worker &worker, Acquire acquire)
{
    worker.timed ? waiting<true>(worker, acquire) : waiting<false>(worker, acquire);
}

// A job is the index of the thread that submitted it.
template <class Mutex, class Cond>
class alignas(apart) ThreadPool
{
public:
    ThreadPool(uint32_t submitters, uint32_t batch)
        : jobs_(size_t{submitters} * batch), submitters_(submitters), active_(submitters),
          batch_(batch)
    {
    }

    void submit_batches(Worker &worker)
    {
        Submitter &self = submitters_[worker.index];
        while (worker.running()) {
            for (uint32_t job = 0; job < batch_; job++) {
                mutex_.lock();
                jobs_[submitted_++ % jobs_.size()] = worker.index;
                self.unfinished++;
                mutex_.unlock();
                has_jobs_.signal();
            }
            mutex_.lock();
            while (self.unfinished != 0)
                self.finished.wait(mutex_);
            mutex_.unlock();
        }
        mutex_.lock();
        active_--;
        mutex_.unlock();
        has_jobs_.broadcast();
    }

    void serve(Worker &worker, uint32_t rounds)
    {
        for (uint64_t ops = 0;; worker.publish(++ops)) {
            Submitter *owner = nullptr;
            waiting_long(worker, [&] { owner = take_job(); });
            if (!owner)
                return;
            work(ops, rounds);
            mutex_.lock();
            if (--owner->unfinished == 0)
                owner->finished.signal();
            mutex_.unlock();
        }
    }

    uint64_t submitted() const { return submitted_; }

private:
    struct Submitter {
        Cond finished;
        uint32_t unfinished = 0;
    };

    Submitter *take_job()
    {
        mutex_.lock();
        while (taken_ == submitted_ && active_ != 0)
            has_jobs_.wait(mutex_);
        Submitter *owner =
            taken_ == submitted_ ? nullptr : &submitters_[jobs_[taken_++ % jobs_.size()]];
        mutex_.unlock();
        return owner;
    }

    Mutex mutex_;
    uint64_t submitted_ = 0;
    uint64_t taken_ = 0;
    Cond has_jobs_;
    std::vector<uint32_t> jobs_;
    std::vector<Submitter> submitters_;
    uint32_t active_;
    uint32_t batch_;
};

// submitters=4 workers=4 batch=16 job=1000: each submitter queues a batch of jobs one by one, and
// waits for all of them. An operation is one job.
template <class Mutex, class Cond>
Result thread_pool(Request &request)
{
    uint32_t submitters = request.number("submitters", 4, 1);
    uint32_t workers = request.number("workers", 4, 1);
    uint32_t job = request.rounds("job", 1000);
    ThreadPool<Mutex, Cond> pool(submitters, request.number("batch", 16, 1));
    TeamRun run = run_team(request, submitters + workers, [&](Worker &worker) {
        worker.index < submitters ? pool.submit_batches(worker) : pool.serve(worker, job);
    });
    expect_equal("the number of jobs done", run.total_ops, pool.submitted());
    return run.result;
}

// A queue whose items take work to make and to use.
template <class Mutex, class Cond>
struct Buffer {
    PlainQueue<Mutex, Cond> queue;
    uint32_t rounds;

    void send(uint64_t item)
    {
        work(item, rounds);
        queue.send(item);
    }

    uint64_t recv()
    {
        uint64_t item = queue.recv();
        work(item, rounds);
        return item;
    }
};

// senders=4 receivers=4 capacity=16 item=20000: an operation is one item, made and used. A timed
// wait would include that work, so there are none.
template <class Mutex, class Cond>
Result bounded_buffer(Request &request)
{
    using Chan = Buffer<Mutex, Cond>;
    alignas(apart) Chan chan{PlainQueue<Mutex, Cond>(request.number("capacity", 16, 1)),
                             request.rounds("item", 20'000)};
    return run_flow(
        request, chan, request.number("senders", 4, 1), request.number("receivers", 4, 1),
        [&](Worker &worker) { return send_items<false>(worker, chan); },
        [&](Worker &worker) { return receive_items<false>(worker, chan); });
}

// Jobs with no content, and no limit on how many are pending.
template <class Mutex, class Cond>
class alignas(apart) Inbox
{
public:
    void post() { change(1, false); }
    void close() { change(0, true); }

    bool take()
    {
        mutex_.lock();
        while (pending_ == 0 && !closed_)
            changed_.wait(mutex_);
        bool found = pending_ != 0;
        pending_ -= found;
        mutex_.unlock();
        return found;
    }

private:
    void change(uint64_t jobs, bool closed)
    {
        mutex_.lock();
        pending_ += jobs;
        closed_ = closed;
        mutex_.unlock();
        changed_.signal();
    }

    Mutex mutex_;
    uint64_t pending_ = 0;
    bool closed_ = false;
    Cond changed_;
};

// One thread calls pause(worker) and posts a job, over and over, and another does the jobs.
template <class Mutex, class Cond, class Pause>
Result feed_worker(Request &request, uint32_t job, Pause pause)
{
    Inbox<Mutex, Cond> inbox;
    uint64_t posted = 0;
    TeamRun run = run_team(request, 2, [&](Worker &worker) {
        if (worker.index == 0) {
            for (uint64_t ops = 0; inbox.take(); worker.publish(++ops))
                work(ops, job);
            return;
        }
        for (; worker.running(); posted++) {
            pause(worker);
            inbox.post();
        }
        inbox.close();
    });
    expect_equal("the number of jobs done", run.total_ops, posted);
    return run.result;
}

// gap=20000 job=1000: a worker gets a job at that interval, from a thread that watches the clock.
// The CPU time is the worker's alone.
template <class Mutex, class Cond>
Result idle_worker(Request &request)
{
    int64_t gap = request.number("gap", 20'000);
    int64_t due = 0;
    return feed_worker<Mutex, Cond>(request, request.rounds("job", 1000), [&](Worker &feeder) {
        feeder.charged.store(false, std::memory_order_relaxed);
        // A feeder that was held up does not catch up with a burst.
        due = std::max(due + gap, bench_now());
        while (bench_now() < due)
            continue;
    });
}

// gap=200000: a thread sleeps that long and then wakes another, which has long stopped spinning.
// The CPU time is that of both.
template <class Mutex, class Cond>
Result sleep_and_wake(Request &request)
{
    int64_t gap = request.number("gap", 200'000);
    return feed_worker<Mutex, Cond>(request, 0, [&](Worker &feeder) {
        feeder.own_syscalls++;
        sleep_for(gap);
    });
}

template <class Mutex, class Cond>
Implementation pool_workloads(const char *name)
{
    return {name,
            {{"pool", thread_pool<Mutex, Cond>},
             {"buffer", bounded_buffer<Mutex, Cond>},
             {"idle_worker", idle_worker<Mutex, Cond>},
             {"sleep_wake", sleep_and_wake<Mutex, Cond>}}};
}

} // namespace bench
