// Concurrency Kit's spin locks.
#include "workloads/mutex.hpp"

#include <ck_pr.h>
// The headers below are C, and assign this function's void * without a cast.
#define ck_pr_fas_ptr(target, value) static_cast<decltype(value)>(ck_pr_fas_ptr(target, value))
#include <spinlock/cas.h>
#include <spinlock/clh.h>
#include <spinlock/fas.h>
#include <spinlock/mcs.h>
#include <spinlock/ticket.h>

namespace bench
{
namespace
{

// All zero bytes is the unlocked state of each of these.
template <class Raw, void (*take)(Raw *), void (*give)(Raw *)>
struct Simple {
    Raw raw{};
    void lock() { take(&raw); }
    void unlock() { give(&raw); }
};

using Fas = Simple<ck_spinlock_fas, ck_spinlock_fas_lock, ck_spinlock_fas_unlock>;
using FasBackoff = Simple<ck_spinlock_fas, ck_spinlock_fas_lock_eb, ck_spinlock_fas_unlock>;
using Cas = Simple<ck_spinlock_cas, ck_spinlock_cas_lock, ck_spinlock_cas_unlock>;
using CasBackoff = Simple<ck_spinlock_cas, ck_spinlock_cas_lock_eb, ck_spinlock_cas_unlock>;
using Ticket = Simple<ck_spinlock_ticket, ck_spinlock_ticket_lock, ck_spinlock_ticket_unlock>;

struct Mcs {
    ck_spinlock_mcs *tail = nullptr;
};

// CLH nodes pass from thread to thread, so they last as long as the process.
ck_spinlock_clh *new_clh_node()
{
    struct alignas(apart) Node : ck_spinlock_clh {
    };
    return new Node{};
}

struct Clh {
    ck_spinlock_clh *tail = nullptr;
    Clh() { ck_spinlock_clh_init(&tail, new_clh_node()); }
};

} // namespace

template <>
struct alignas(apart) Holder<Mcs> {
    ck_spinlock_mcs node{};
    void lock(Mcs &target) { ck_spinlock_mcs_lock(&target.tail, &node); }
    void unlock(Mcs &target) { ck_spinlock_mcs_unlock(&target.tail, &node); }
};

template <>
struct Holder<Clh> {
    ck_spinlock_clh *node = new_clh_node();
    void lock(Clh &target) const { ck_spinlock_clh_lock(&target.tail, node); }
    void unlock(Clh & /*target*/) { ck_spinlock_clh_unlock(&node); }
};

namespace
{

const Implementation offered[] = {
    spin_workloads<Fas>("ck_fas"),
    spin_workloads<FasBackoff>("ck_fas_backoff"),
    spin_workloads<Cas>("ck_cas"),
    spin_workloads<CasBackoff>("ck_cas_backoff"),
    queue_spin_workloads<Ticket>("ck_ticket"),
    queue_spin_workloads<Mcs>("ck_mcs"),
    queue_spin_workloads<Clh>("ck_clh"),
};

} // namespace

} // namespace bench
