// Abseil, with deadlock detection off. Its mutex is also its read-write lock.
#include "workloads/cond.hpp"
#include "workloads/pool.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/shards.hpp"

#include <absl/synchronization/mutex.h>

namespace bench
{
namespace
{

struct Mutex {
    absl::Mutex raw;
    Mutex() { absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore); }
    void lock() { raw.Lock(); }
    void unlock() { raw.Unlock(); }
    void lock_shared() { raw.ReaderLock(); }
    void unlock_shared() { raw.ReaderUnlock(); }
};

struct Cond {
    absl::CondVar raw;
    void wait(Mutex &mutex) { raw.Wait(&mutex.raw); }
    void signal() { raw.Signal(); }
    void broadcast() { raw.SignalAll(); }
};

const Implementation offered[] = {
    mutex_workloads<Mutex>("abseil"),      cond_workloads<Mutex, Cond>("abseil"),
    pool_workloads<Mutex, Cond>("abseil"), shard_workloads<Mutex, Mutex>("abseil"),
    rwlock_workloads<Mutex>("abseil"),
};

} // namespace

} // namespace bench
