// readerwriterqueue's blocking ring, which is for one sender and one receiver.
#include "workloads/chan.hpp"

#include <readerwriterqueue/readerwritercircularbuffer.h>

namespace bench
{
namespace
{

struct Chan {
    moodycamel::BlockingReaderWriterCircularBuffer<uint64_t> raw;
    explicit Chan(uint32_t capacity) : raw(capacity) {}
    void send(uint64_t item) { raw.wait_enqueue(item); }

    uint64_t recv()
    {
        uint64_t item = no_more;
        raw.wait_dequeue(item);
        return item;
    }
};

Result one_to_one(Request &request)
{
    if (request.number("senders", 1) != 1 || request.number("receivers", 1) != 1 ||
        request.number("capacity", 1024) == 0)
        quit(Exit::usage, "this ring needs one sender, one receiver and a capacity");
    return pass_items<Chan>(request);
}

const Implementation offered{"readerwriterqueue", {{"chan", one_to_one}}};

} // namespace

} // namespace bench
