// moodycamel's queue for one producer.
#include "queues.h"

#include <readerwriterqueue/readerwriterqueue.h>

int main()
{
    moodycamel::ReaderWriterQueue<int> queue(4);
    give_and_take([&](int item) { queue.enqueue(item); },
                  [&](int &item) { return queue.try_dequeue(item); }, is_wrong);
}
