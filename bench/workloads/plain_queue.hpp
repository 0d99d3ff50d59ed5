// The bounded queue that one would write with a mutex and two conditions.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace bench
{

// At capacity 0 it is a rendezvous: the sender stays until its item has been taken.
template <class Mutex, class Cond, class Item = uint64_t>
class PlainQueue
{
public:
    explicit PlainQueue(uint32_t capacity)
        : ring_(std::max(capacity, 1U)), rendezvous_(capacity == 0)
    {
    }

    void send(Item item) { send_many(&item, 1); }

    Item recv()
    {
        Item item{};
        recv_many(&item, 1);
        return item;
    }

    void send_many(const Item *items, size_t count)
    {
        for (size_t done = 0; done < count;)
            done += send_some(items + done, count - done);
    }

    // Waits for the first item only. Returns 0 once the queue is closed and empty.
    size_t recv_many(Item *items, size_t most)
    {
        mutex_.lock();
        while (length_ == 0 && !closed_)
            filled_.wait(mutex_);
        size_t count = std::min(most, length_);
        size_t before_end = std::min(count, ring_.size() - head_);
        std::copy_n(ring_.data() + head_, before_end, items);
        std::copy_n(ring_.data(), count - before_end, items + before_end);
        head_ = wrap(head_ + count);
        length_ -= count;
        taken_ += count;
        mutex_.unlock();
        announce(emptied_, count > 1 || rendezvous_);
        return count;
    }

    void close()
    {
        mutex_.lock();
        closed_ = true;
        mutex_.unlock();
        filled_.broadcast();
    }

private:
    size_t wrap(size_t place) const { return place < ring_.size() ? place : place - ring_.size(); }
    static void announce(Cond &cond, bool to_all) { to_all ? cond.broadcast() : cond.signal(); }

    size_t send_some(const Item *items, size_t most)
    {
        mutex_.lock();
        while (length_ == ring_.size())
            emptied_.wait(mutex_);
        size_t count = std::min(most, ring_.size() - length_);
        size_t tail = wrap(head_ + length_);
        size_t before_end = std::min(count, ring_.size() - tail);
        std::copy_n(items, before_end, ring_.data() + tail);
        std::copy_n(items + before_end, count - before_end, ring_.data());
        length_ += count;
        uint64_t sent = taken_ + length_;
        mutex_.unlock();
        announce(filled_, count > 1);
        if (rendezvous_)
            await_taken(sent);
        return count;
    }

    void await_taken(uint64_t sent)
    {
        mutex_.lock();
        while (taken_ < sent)
            emptied_.wait(mutex_);
        mutex_.unlock();
    }

    Mutex mutex_;
    size_t head_ = 0;
    size_t length_ = 0;
    uint64_t taken_ = 0;
    std::vector<Item> ring_;
    bool rendezvous_;
    bool closed_ = false;
    Cond filled_;
    Cond emptied_;
};

} // namespace bench
