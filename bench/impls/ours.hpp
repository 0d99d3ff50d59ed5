// The adapters that Latchkey's threads and fibers share.
#pragma once

#include "workloads/chan.hpp"

#include <latchkey.h>

namespace bench::ours
{

// An adapter takes a lock in one function and releases it in another, which is more than the
// thread-safety analysis can follow.
struct Mutex {
    lk_mutex raw = LK_INIT;
    void lock() LK_NO_ANALYSIS { lk_mutex_lock(&raw); }
    void unlock() LK_NO_ANALYSIS { lk_mutex_unlock(&raw); }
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

    void send_many(const uint64_t *items, size_t count)
    {
        lk_chan_send_many(raw, items, count, nullptr);
    }

    size_t recv_many(uint64_t *items, size_t most)
    {
        size_t count = 0;
        lk_chan_recv_many(raw, items, most, &count);
        return count;
    }
};

} // namespace bench::ours
