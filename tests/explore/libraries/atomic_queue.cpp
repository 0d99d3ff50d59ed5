// atomic_queue, whose last parameter promises one producer.
#include "queues.h"

#include <atomic_queue/atomic_queue.h>

int main()
{
    atomic_queue::AtomicQueue2<int, 4, false, true, false, is_wrong> queue;
    give_and_take([&](int item) { queue.push(item); },
                  [&](int &item) { return queue.try_pop(item); }, true);
}
