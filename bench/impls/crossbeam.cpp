// crossbeam-channel. The inner loops are in rust/channels.rs.
#include "workloads/chan.hpp"

namespace bench
{

extern "C" {
void *crossbeam_new(size_t capacity);
void crossbeam_send(void *chan, uint64_t item);
Tally crossbeam_send_items(Worker *worker, void *chan);
Tally crossbeam_receive_items(Worker *worker, void *chan);
}

namespace
{

struct Chan {
    void *raw;
    explicit Chan(uint32_t capacity) : raw(crossbeam_new(capacity)) {}
    void send(uint64_t item) { crossbeam_send(raw, item); }
};

} // namespace

template <>
Tally enter_send_items(Worker &worker, Chan &chan)
{
    return crossbeam_send_items(&worker, chan.raw);
}

template <>
Tally enter_receive_items(Worker &worker, Chan &chan)
{
    return crossbeam_receive_items(&worker, chan.raw);
}

namespace
{

const Implementation offered = chan_workloads<Chan>("crossbeam");

} // namespace

} // namespace bench
