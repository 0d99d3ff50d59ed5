// oneTBB. It has no condition variable.
#include "workloads/chan.hpp"
#include "workloads/mutex.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/shards.hpp"

#include <algorithm>
#include <oneapi/tbb/concurrent_queue.h>
#include <oneapi/tbb/mutex.h>
#include <oneapi/tbb/queuing_mutex.h>
#include <oneapi/tbb/rw_mutex.h>
#include <oneapi/tbb/spin_mutex.h>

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

const Implementation offered[] = {
    mutex_workloads<tbb::mutex>("tbb"),
    rwlock_workloads<tbb::rw_mutex>("tbb"),
    shard_workloads<tbb::mutex, tbb::rw_mutex>("tbb"),
    spin_workloads<tbb::spin_mutex>("tbb"),
    queue_spin_workloads<tbb::queuing_mutex>("tbb"),
    chan_workloads<Chan>("tbb"),
};

} // namespace

} // namespace bench
