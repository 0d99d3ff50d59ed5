// oneTBB. It has no condition variable.
#include "workloads/mutex.hpp"
#include "workloads/rwlock.hpp"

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

const Implementation offered[] = {
    mutex_workloads<tbb::mutex>("tbb"),
    rwlock_workloads<tbb::rw_mutex>("tbb"),
    spin_workloads<tbb::spin_mutex>("tbb"),
    queue_spin_workloads<tbb::queuing_mutex>("tbb"),
};

} // namespace

} // namespace bench
