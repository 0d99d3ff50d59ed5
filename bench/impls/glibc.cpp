// glibc, with default attributes.
#include "workloads/cond.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/sem.hpp"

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

const Implementation offered[] = {
    mutex_workloads<Mutex>("glibc"),   cond_workloads<Mutex, Cond>("glibc"),
    rwlock_workloads<RwLock>("glibc"), sem_workloads<Sem>("glibc"),
    spin_workloads<Spin>("glibc"),
};

} // namespace

} // namespace bench
