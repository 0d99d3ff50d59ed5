// Boost.Lockfree's queue for one producer.
#include "queues.h"

#include <boost/lockfree/spsc_queue.hpp>

int main()
{
    boost::lockfree::spsc_queue<int> queue(4);
    give_and_take([&](int item) { queue.push(item); }, [&](int &item) { return queue.pop(item); },
                  is_wrong);
}
