// nsync. Its mutex is also its read-write lock.
#include "workloads/cond.hpp"
#include "workloads/pool.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/shards.hpp"

#include <nsync.h>

namespace bench
{
namespace
{

struct Mutex {
    nsync::nsync_mu raw{};
    void lock() { nsync_mu_lock(&raw); }
    void unlock() { nsync_mu_unlock(&raw); }
    void lock_shared() { nsync_mu_rlock(&raw); }
    void unlock_shared() { nsync_mu_runlock(&raw); }
};

struct Cond {
    nsync::nsync_cv raw{};
    void wait(Mutex &mutex) { nsync_cv_wait(&raw, &mutex.raw); }
    void signal() { nsync_cv_signal(&raw); }
    void broadcast() { nsync_cv_broadcast(&raw); }
};

const Implementation offered[] = {
    mutex_workloads<Mutex>("nsync"),      cond_workloads<Mutex, Cond>("nsync"),
    pool_workloads<Mutex, Cond>("nsync"), shard_workloads<Mutex, Mutex>("nsync"),
    rwlock_workloads<Mutex>("nsync"),
};

} // namespace

} // namespace bench
