// Latchkey, from its shared library and with its default settings.
#include "ours.hpp"
#include "workloads/barrier.hpp"
#include "workloads/batch.hpp"
#include "workloads/cond.hpp"
#include "workloads/extra.hpp"
#include "workloads/level.hpp"

#include "workloads/pipe.hpp"
#include "workloads/pool.hpp"
#include "workloads/read_side.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/sem.hpp"
#include "workloads/shards.hpp"
#include <latchkey.hpp>

namespace bench
{
namespace
{

using namespace ours;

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

struct Barrier {
    lk_barrier raw{};
    explicit Barrier(uint32_t count) { lk_barrier_init(&raw, count); }
    void arrive_and_wait() { lk_barrier_wait(&raw); }
};

struct Pipe {
    lk_pipe *raw;
    explicit Pipe(uint32_t capacity) : raw(made(lk_pipe_new(capacity))) {}
    ~Pipe() { lk_pipe_free(raw); }
    void write(const uint8_t *bytes, size_t size) { lk_pipe_write(raw, bytes, size); }
    size_t read(uint8_t *bytes, size_t size) { return lk_pipe_read(raw, bytes, size); }
    void close() { lk_pipe_close(raw); }
};

struct Word {
    uint32_t raw = 0;
    uint32_t load() const { return __atomic_load_n(&raw, __ATOMIC_SEQ_CST); }
    void store(uint32_t value) { __atomic_store_n(&raw, value, __ATOMIC_SEQ_CST); }
    void wait(uint32_t old) const { lk_address_wait(&raw, old); }
    void notify_one() const { lk_address_wake_one(&raw); }
};

struct Level {
    int old = 0;
    void raise() { old = lk_spl_raise(LK_SPL_MAX); }
    void restore() const { lk_splx(old); }
    static bool is_raised() { return lk_spl_level() != LK_SPL_NONE; }
};

const Implementation offered[] = {
    mutex_workloads<Mutex>("latchkey"),
    cond_workloads<Mutex, Cond>("latchkey"),
    rwlock_workloads<RwLock>("latchkey"),
    sem_workloads<Sem>("latchkey"),
    spin_workloads<Spin>("latchkey"),
    queue_spin_workloads<QueueSpin>("latchkey"),
    chan_workloads<Chan>("latchkey"),
    pipe_workloads<Pipe>("latchkey"),
    level_workloads<Level>("latchkey"),
    pool_workloads<Mutex, Cond>("latchkey"),
    shard_workloads<Mutex, RwLock>("latchkey"),
    read_side_workloads<RwLock>("latchkey"),
    barrier_workloads<Barrier>("latchkey"),
    batch_workloads<Chan>("latchkey"),
    event_workloads<lk::latch, Word>("latchkey"),
    {"latchkey", {{"recursive", recursive_alone<lk::recursive_mutex>}}},
};

} // namespace

} // namespace bench
