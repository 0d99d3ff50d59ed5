// Latchkey, from its shared library and with its default settings.
#include "workloads/chan.hpp"
#include "workloads/cond.hpp"
#include "workloads/pipe.hpp"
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

template <class Object>
Object *made(Object *object)
{
    if (!object)
        quit(Exit::failed, "there is no memory for that capacity");
    return object;
}

struct Chan {
    lk_chan *raw;
    explicit Chan(uint32_t capacity) : raw(made(lk_chan_new(sizeof(uint64_t), capacity))) {}
    ~Chan() { lk_chan_free(raw); }
    void send(uint64_t item) { lk_chan_send(raw, &item); }

    uint64_t recv()
    {
        uint64_t item = no_more;
        lk_chan_recv(raw, &item);
        return item;
    }
};

struct Pipe {
    lk_pipe *raw;
    explicit Pipe(uint32_t capacity) : raw(made(lk_pipe_new(capacity))) {}
    ~Pipe() { lk_pipe_free(raw); }
    void write(const uint8_t *bytes, size_t size) { lk_pipe_write(raw, bytes, size); }
    size_t read(uint8_t *bytes, size_t size) { return lk_pipe_read(raw, bytes, size); }
    void close() { lk_pipe_close(raw); }
};

const Implementation offered[] = {
    mutex_workloads<Mutex>("latchkey"),   cond_workloads<Mutex, Cond>("latchkey"),
    rwlock_workloads<RwLock>("latchkey"), sem_workloads<Sem>("latchkey"),
    spin_workloads<Spin>("latchkey"),     queue_spin_workloads<QueueSpin>("latchkey"),
    chan_workloads<Chan>("latchkey"),     pipe_workloads<Pipe>("latchkey"),
};

} // namespace

} // namespace bench
