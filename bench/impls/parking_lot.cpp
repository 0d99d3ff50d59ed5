// parking_lot. The inner loops are in rust/locks.rs.
#include "workloads/cond.hpp"
#include "workloads/pool.hpp"
#include "workloads/rwlock.hpp"
#include "workloads/shards.hpp"

namespace bench
{

extern "C" {
void parking_lot_count_up(Worker *worker, void *slots, uint32_t locks, Pace pace);
Visits parking_lot_read_mostly(Worker *worker, void *slot, uint32_t writes_per_million);
Visits parking_lot_visit_mutexes(Worker *worker, void *slots, const Shards *shards);
Visits parking_lot_visit_rwlocks(Worker *worker, void *slots, const Shards *shards);
void parking_lot_take_turns(Worker *worker, void *monitor);
void parking_lot_pass_gate(void *monitor);
void parking_lot_mutex_init(void *place);
void parking_lot_rwlock_init(void *place);
void parking_lot_cond_init(void *place);
void parking_lot_lock(void *mutex);
void parking_lot_unlock(void *mutex);
void parking_lot_wait(void *cond, void *mutex);
void parking_lot_signal(void *cond);
void parking_lot_broadcast(void *cond);
}

namespace
{

// Room for a Rust object.
template <void (*init)(void *)>
struct Foreign {
    uint64_t raw = 0;
    Foreign() { init(&raw); }
};

struct Mutex : Foreign<parking_lot_mutex_init> {
    void lock() { parking_lot_lock(&raw); }
    void unlock() { parking_lot_unlock(&raw); }
};

struct Cond : Foreign<parking_lot_cond_init> {
    void wait(Mutex &mutex) { parking_lot_wait(&raw, &mutex.raw); }
    void signal() { parking_lot_signal(&raw); }
    void broadcast() { parking_lot_broadcast(&raw); }
};

struct RwLock : Foreign<parking_lot_rwlock_init> {
};

} // namespace

template <>
void enter_count_up(Worker &worker, Slot<Mutex> *slots, uint32_t locks, Pace pace)
{
    parking_lot_count_up(&worker, slots, locks, pace);
}

template <>
Visits enter_read_mostly(Worker &worker, Slot<RwLock, Twins> &slot, uint32_t writes_per_million)
{
    return parking_lot_read_mostly(&worker, &slot, writes_per_million);
}

template <>
Visits enter_visit_shards(Worker &worker, Slot<Exclusive<Mutex>> *slots, Shards shards)
{
    return parking_lot_visit_mutexes(&worker, slots, &shards);
}

template <>
Visits enter_visit_shards(Worker &worker, Slot<RwLock> *slots, Shards shards)
{
    return parking_lot_visit_rwlocks(&worker, slots, &shards);
}

template <>
void enter_take_turns(Worker &worker, Monitor<Mutex, Cond> &monitor)
{
    parking_lot_take_turns(&worker, &monitor);
}

template <>
void pass_gate(Monitor<Mutex, Cond> &monitor)
{
    parking_lot_pass_gate(&monitor);
}

namespace
{

const Implementation offered[] = {
    mutex_workloads<Mutex>("parking_lot"),      cond_workloads<Mutex, Cond>("parking_lot"),
    pool_workloads<Mutex, Cond>("parking_lot"), shard_workloads<Mutex, RwLock>("parking_lot"),
    rwlock_workloads<RwLock>("parking_lot"),
};

} // namespace

} // namespace bench
