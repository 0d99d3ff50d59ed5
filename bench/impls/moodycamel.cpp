// moodycamel's blocking queue, with a token for its one sender and one for its one receiver.
#include "workloads/batch.hpp"

#include <concurrentqueue/blockingconcurrentqueue.h>

namespace bench
{
namespace
{

// The queue has no bound, so the library's own semaphore counts the room.
struct Chan {
    using Count = moodycamel::LightweightSemaphore::ssize_t;

    alignas(apart) moodycamel::BlockingConcurrentQueue<uint64_t> raw;
    alignas(apart) moodycamel::LightweightSemaphore room;
    alignas(apart) moodycamel::ProducerToken sender{raw};
    alignas(apart) moodycamel::ConsumerToken receiver{raw};

    explicit Chan(uint32_t capacity) : raw(capacity), room(capacity) {}
    void send(uint64_t item) { send_many(&item, 1); }

    void send_many(const uint64_t *items, size_t count)
    {
        for (size_t done = 0; done < count;) {
            auto granted = static_cast<size_t>(room.waitMany(static_cast<Count>(count - done)));
            if (!raw.enqueue_bulk(sender, items + done, granted))
                quit(Exit::failed, "there is no memory for the queue");
            done += granted;
        }
    }

    size_t recv_many(uint64_t *items, size_t most)
    {
        size_t count = raw.wait_dequeue_bulk(receiver, items, most);
        room.signal(static_cast<Count>(count));
        return count;
    }
};

const Implementation offered = batch_workloads<Chan>("moodycamel");

} // namespace

} // namespace bench
