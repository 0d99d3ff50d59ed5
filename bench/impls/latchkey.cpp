// Latchkey, from its shared library and with its default settings.
#include "workloads/cond.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/sem.hpp"

#include <latchkey.h>

namespace bench
{
namespace
{

// An adapter takes a lock in one function and releases it in another, which is more than the
// thread-safety analysis can follow.
struct Mutex {
    lk_mutex raw = LK_INIT;
    void lock() LK_NO_ANALYSIS { lk_mutex_lock(&raw); }
    void unlock() LK_NO_ANALYSIS { lk_mutex_unlock(&raw); }
};

struct Cond {
    lk_cond raw = LK_INIT;
    void wait(Mutex &mutex) LK_NO_ANALYSIS { lk_cond_wait(&raw, &mutex.raw); }
    void signal() { lk_cond_signal(&raw); }
    void broadcast() { lk_cond_broadcast(&raw); }
};

struct RwLock {
    lk_rwlock raw = LK_INIT;
    void lock() LK_NO_ANALYSIS { lk_rwlock_wrlock(&raw); }
    void unlock() LK_NO_ANALYSIS { lk_rwlock_wrunlock(&raw); }
    void lock_shared() LK_NO_ANALYSIS { lk_rwlock_rdlock(&raw); }
    void unlock_shared() LK_NO_ANALYSIS { lk_rwlock_rdunlock(&raw); }
};

struct Sem {
    lk_sem raw = LK_INIT;
    void acquire() { lk_sem_wait(&raw); }
    bool try_acquire() { return lk_sem_trywait(&raw); }
    void release() { lk_sem_post(&raw); }
};

struct Spin {
    lk_spin raw = LK_INIT;
    void lock() LK_NO_ANALYSIS { lk_spin_lock(&raw); }
    void unlock() LK_NO_ANALYSIS { lk_spin_unlock(&raw); }
};

struct QueueSpin {
    lk_queue_spin raw = LK_INIT;
    void lock() LK_NO_ANALYSIS { lk_queue_spin_lock(&raw); }
    void unlock() LK_NO_ANALYSIS { lk_queue_spin_unlock(&raw); }
};

const Implementation offered[] = {
    mutex_workloads<Mutex>("latchkey"),   cond_workloads<Mutex, Cond>("latchkey"),
    rwlock_workloads<RwLock>("latchkey"), sem_workloads<Sem>("latchkey"),
    spin_workloads<Spin>("latchkey"),     queue_spin_workloads<QueueSpin>("latchkey"),
};

} // namespace

} // namespace bench
