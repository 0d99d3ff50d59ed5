// moodycamel's queue for many producers. A token is for one thread at a time.
#include "queues.h"

#include <concurrentqueue/concurrentqueue.h>

int main()
{
    moodycamel::ConcurrentQueue<int> queue(64);
    moodycamel::ProducerToken tokens[] = {moodycamel::ProducerToken(queue),
                                          moodycamel::ProducerToken(queue)};
    give_and_take([&](int item) { queue.enqueue(tokens[is_wrong ? 0 : item - 1], item); },
                  [&](int &item) { return queue.try_dequeue(item); }, true);
}
