// glibc, with default attributes. Its channel and its pipe are plain queues on its mutex and
// conditions.
#include "workloads/barrier.hpp"
#include "workloads/batch.hpp"
#include "workloads/cond.hpp"
#include "workloads/extra.hpp"
#include "workloads/pipe.hpp"
#include "workloads/pool.hpp"
#include "workloads/read_side.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/sem.hpp"
#include "workloads/shards.hpp"

#include <pthread.h>
#include <semaphore.h>

namespace bench
{
namespace
{

struct Mutex {
    pthread_mutex_t raw = PTHREAD_MUTEX_INITIALIZER;
    void lock() { pthread_mutex_lock(&raw); }
    void unlock() { pthread_mutex_unlock(&raw); }
};

struct RecursiveMutex : Mutex {
    RecursiveMutex() : Mutex{PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP} {}
};

struct Cond {
    pthread_cond_t raw = PTHREAD_COND_INITIALIZER;
    void wait(Mutex &mutex) { pthread_cond_wait(&raw, &mutex.raw); }
    void signal() { pthread_cond_signal(&raw); }
    void broadcast() { pthread_cond_broadcast(&raw); }
};

struct RwLock {
    pthread_rwlock_t raw = PTHREAD_RWLOCK_INITIALIZER;
    void lock() { pthread_rwlock_wrlock(&raw); }
    void unlock() { pthread_rwlock_unlock(&raw); }
    void lock_shared() { pthread_rwlock_rdlock(&raw); }
    void unlock_shared() { pthread_rwlock_unlock(&raw); }
};

struct Sem {
    sem_t raw{};
    Sem() { sem_init(&raw, 0, 0); }
    void acquire() { sem_wait(&raw); }
    bool try_acquire() { return sem_trywait(&raw) == 0; }
    void release() { sem_post(&raw); }
};

struct Spin {
    pthread_spinlock_t raw{};
    Spin() { pthread_spin_init(&raw, PTHREAD_PROCESS_PRIVATE); }
    void lock() { pthread_spin_lock(&raw); }
    void unlock() { pthread_spin_unlock(&raw); }
};

struct Barrier {
    pthread_barrier_t raw{};
    explicit Barrier(uint32_t count) { pthread_barrier_init(&raw, nullptr, count); }
    void arrive_and_wait() { pthread_barrier_wait(&raw); }
};

using Chan = PlainQueue<Mutex, Cond>;

struct Pipe : PlainQueue<Mutex, Cond, uint8_t> {
    using PlainQueue::PlainQueue;
    void write(const uint8_t *bytes, size_t size) { send_many(bytes, size); }
    size_t read(uint8_t *bytes, size_t size) { return recv_many(bytes, size); }
};

const Implementation offered[] = {
    mutex_workloads<Mutex>("glibc"),
    cond_workloads<Mutex, Cond>("glibc"),
    rwlock_workloads<RwLock>("glibc"),
    sem_workloads<Sem>("glibc"),
    spin_workloads<Spin>("glibc"),
    chan_workloads<Chan>("glibc"),
    pipe_workloads<Pipe>("glibc"),
    pool_workloads<Mutex, Cond>("glibc"),
    shard_workloads<Mutex, RwLock>("glibc"),
    read_side_workloads<RwLock>("glibc"),
    barrier_workloads<Barrier>("glibc"),
    batch_workloads<Chan>("glibc"),
    {"glibc", {{"recursive", recursive_alone<RecursiveMutex>}}},
};

} // namespace

} // namespace bench
