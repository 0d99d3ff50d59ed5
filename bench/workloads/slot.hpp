// The memory layout that every implementation gets.
#pragma once

#include "harness/worker.hpp"

namespace bench
{

// The largest lock, glibc's pthread_rwlock_t, takes this much.
constexpr size_t lock_room = 56;

// A lock and eight bytes that it guards, together on one cache line with nothing else near.
template <class Lock, class Data = volatile uint64_t>
struct alignas(apart) Slot {
    static_assert(sizeof(Lock) <= lock_room && sizeof(Data) == 8);

    union {
        Lock lock;
        char room[lock_room];
    };
    Data data{};

    Slot() : lock() {}
    ~Slot() { lock.~Lock(); }
};

} // namespace bench
