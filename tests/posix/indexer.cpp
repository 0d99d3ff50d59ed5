// An ordinary C++ program that knows nothing of Latchkey. Workers take numbered jobs from a bounded
// queue and count made-up words in a sharded index. Usage: indexer JOBS
#include <array>
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <deque>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <thread>
#include <vector>

#include <sys/wait.h>
#include <unistd.h>

namespace
{

constexpr unsigned workers = 8;
constexpr unsigned stop = ~0U;

class Queue
{
public:
    void push(unsigned job)
    {
        std::unique_lock lock(mutex);
        room.wait(lock, [this] { return jobs.size() < 64; });
        jobs.push_back(job);
        work.notify_one();
    }

    unsigned pop()
    {
        std::unique_lock lock(mutex);
        while (jobs.empty())
            work.wait_for(lock, std::chrono::hours(1));
        unsigned job = jobs.front();
        jobs.pop_front();
        room.notify_one();
        return job;
    }

private:
    std::mutex mutex;
    std::condition_variable room, work;
    std::deque<unsigned> jobs;
};

struct Shard {
    std::shared_mutex mutex;
    std::map<std::string, unsigned long> counts;
};

std::array<Shard, 16> shards;

void index_job(unsigned job)
{
    for (unsigned i = 0; i < 64; i++) {
        unsigned number = (job * 64 + i) * 2654435761U % 5003;
        std::string word = "a word too long for a small string, " + std::to_string(number);
        Shard &shard = shards[number % shards.size()];
        std::shared_lock reading(shard.mutex);
        bool known = shard.counts.count(word) != 0;
        reading.unlock();
        if (!known || i % 8 == 0) {
            std::unique_lock writing(shard.mutex);
            shard.counts[word] += i % 8 == 0 ? job : 0;
        }
    }
}

// The allocator takes all of its locks for a fork, and makes them anew in the child.
bool child_can_allocate()
{
    pid_t child = fork();
    if (child == 0)
        _exit(std::to_string(getpid()).append(100000, '.').empty());
    int status = 1;
    return waitpid(child, &status, 0) == child && status == 0;
}

} // namespace

int main(int argc, char **argv)
{
    unsigned long jobs = argc > 1 ? std::strtoul(argv[1], nullptr, 10) : 0;
    Queue queue;
    std::vector<std::thread> threads(workers);
    for (auto &thread : threads) {
        thread = std::thread([&queue] {
            for (unsigned job; (job = queue.pop()) != stop;)
                index_job(job);
        });
    }
    for (unsigned job = 0; job < jobs; job++)
        queue.push(job);
    bool forked = child_can_allocate();
    for (unsigned i = 0; i < workers; i++)
        queue.push(stop);
    for (auto &thread : threads)
        thread.join();
    for (const Shard &shard : shards) {
        for (const auto &[word, count] : shard.counts)
            std::printf("%s: %lu\n", word.c_str(), count);
    }
    return forked ? 0 : 1;
}
