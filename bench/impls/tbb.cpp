// oneTBB. It has no condition variable.
#include "workloads/chan.hpp"
#include "workloads/mutex.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/shards.hpp"
#include "workloads/task.hpp"

#include <algorithm>
#include <oneapi/tbb/concurrent_queue.h>
#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/mutex.h>
#include <oneapi/tbb/queuing_mutex.h>
#include <oneapi/tbb/rw_mutex.h>
#include <oneapi/tbb/spin_mutex.h>
#include <oneapi/tbb/task_group.h>

namespace bench
{

template <>
struct alignas(apart) Holder<tbb::queuing_mutex> {
    tbb::queuing_mutex::scoped_lock node;
    void lock(tbb::queuing_mutex &target) { node.acquire(target); }
    void unlock(tbb::queuing_mutex & /*target*/) { node.release(); }
};

namespace
{

// It has no rendezvous: at capacity 0 a pop waits for the item of a sleeping push, which only a
// finished pop would wake. So there it gets the easier job of capacity 1.
struct Chan {
    tbb::concurrent_bounded_queue<uint64_t> raw;
    explicit Chan(uint32_t capacity) { raw.set_capacity(std::max(capacity, 1U)); }
    void send(uint64_t item) { raw.push(item); }

    uint64_t recv()
    {
        uint64_t item = no_more;
        raw.pop(item);
        return item;
    }
};

void count_by_groups(void *branch)
{
    static_cast<Branch *>(branch)->count_leaves([](auto &children) {
        tbb::task_group group;
        for (Branch &child : children)
            group.run([&child] { count_by_groups(&child); });
        group.wait();
    });
}

Result ten_way(Request &request)
{
    const tbb::global_control limit(tbb::global_control::max_allowed_parallelism,
                                    request.number("workers", 1, 1));
    const uint32_t depth = request.number("depth", 6);
    request.reject_unread();
    return time_tree(depth, count_by_groups);
}

const Implementation offered[] = {
    {"tbb", {{"ten_way", ten_way}, {"ten_way_still", ten_way}, {"ten_way_nursery", ten_way}}},
    mutex_workloads<tbb::mutex>("tbb"),
    rwlock_workloads<tbb::rw_mutex>("tbb"),
    shard_workloads<tbb::mutex, tbb::rw_mutex>("tbb"),
    spin_workloads<tbb::spin_mutex>("tbb"),
    queue_spin_workloads<tbb::queuing_mutex>("tbb"),
    chan_workloads<Chan>("tbb"),
};

} // namespace

} // namespace bench
