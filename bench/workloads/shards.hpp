// Workloads in which each operation takes one of many locks and runs a section under it. The
// section is called through a pointer, so every implementation runs the same code there.
#pragma once

#include "hash_table.hpp"
#include "mutex.hpp"
#include "rwlock.hpp"

#include <sched.h>

namespace bench
{

// rust/locks.rs mirrors this.
struct Shards {
    // `draw` is a random number. Returns false if what it found was wrong.
    bool (*section)(void *context, Worker *worker, uint32_t shard, uint32_t draw, bool write);
    void *context;
    uint32_t count;
    uint32_t writes_per_million;
    uint32_t outside; // rounds of work
};

// Lets a mutex stand where a read-write lock would.
template <class Mutex>
struct Exclusive : Mutex {
    void lock_shared() { this->lock(); }
    void unlock_shared() { this->unlock(); }
};

template <bool Timed, class Lock>
[[gnu::noinline]] Visits visit_shards(Worker &worker, Slot<Lock> *slots, Shards shards)
{
    Random random{worker.seed};
    Visits visits{};
    for (uint64_t ops = 0; worker.running(); worker.publish(++ops)) {
        uint32_t shard = random.below(shards.count);
        uint32_t draw = random.below(UINT32_MAX);
        Slot<Lock> &slot = slots[shard];
        bool right = false;
        if (random.below(1'000'000) < shards.writes_per_million) {
            waiting<Timed>(
                worker, [&]() __attribute__((always_inline)) { slot.lock.lock(); });
            uint64_t count = slot.data;
            right = shards.section(shards.context, &worker, shard, draw, true);
            slot.data = count + 1;
            slot.lock.unlock();
            visits.writes++;
        } else {
            waiting<Timed>(
                worker, [&]() __attribute__((always_inline)) { slot.lock.lock_shared(); });
            uint64_t count = slot.data;
            right =
                shards.section(shards.context, &worker, shard, draw, false) && slot.data == count;
            slot.lock.unlock_shared();
        }
        visits.torn_reads += right ? 0 : 1;
        work(ops, shards.outside);
    }
    return visits;
}

template <class Lock>
Visits enter_visit_shards(Worker &worker, Slot<Lock> *slots, Shards shards)
{
    return (worker.timed ? visit_shards<true, Lock> : visit_shards<false, Lock>)(worker, slots,
                                                                                 shards);
}

struct ShardRun {
    Result result;
    uint64_t writes;
};

// threads=8 outside=0. The section takes the last four parameters of Shards::section.
template <class Lock, class Section>
ShardRun run_shards(Request &request, uint32_t count, uint32_t writes_per_million, Section section)
{
    auto call = [](void *context, Worker *worker, uint32_t shard, uint32_t draw, bool write) {
        return (*static_cast<Section *>(context))(*worker, shard, draw, write);
    };
    Shards shards{call, &section, count, writes_per_million, request.rounds("outside")};
    std::vector<Slot<Lock>> slots(count);
    std::atomic<uint64_t> writes{0};
    std::atomic<uint64_t> wrong{0};
    TeamRun run = run_team(request, request.number("threads", 8, 1), [&](Worker &worker) {
        Visits visits = enter_visit_shards(worker, slots.data(), shards);
        writes += visits.writes;
        wrong += visits.torn_reads;
    });
    expect_equal("the number of sections that saw wrong data", wrong, 0);
    expect_equal("the sum of the guarded counters", sum(slots), writes);
    return {run.result, writes};
}

// locks=1024 writes_per_million=50000: an operation looks up or updates a key of a hash table that
// has 64 KiB for each lock.
template <class Lock>
Result hash_table(Request &request)
{
    uint32_t locks = request.number("locks", 1024, 1);
    HashTable table(locks);
    ShardRun run = run_shards<Lock>(request, locks, request.number("writes_per_million", 50'000),
                                    [&](Worker &, uint32_t shard, uint32_t draw, bool write) {
                                        return table.visit(shard, draw, write);
                                    });
    expect_equal("the sum of the table's values", table.sum(), run.writes);
    return run.result;
}

// locks=8 writes_per_million=333333 one_in=8: that often, the holder yields its processor.
template <class Lock>
Result yielding_holders(Request &request)
{
    uint32_t one_in = request.number("one_in", 8, 1);
    auto section = [one_in](Worker &worker, uint32_t, uint32_t draw, bool) {
        if (draw % one_in == 0) {
            worker.own_syscalls++;
            sched_yield();
        }
        return true;
    };
    return run_shards<Lock>(request, request.number("locks", 8, 1),
                            request.number("writes_per_million", 333'333), section)
        .result;
}

// locks=64 inside=50 long=40000 one_in=500: that often, a section is long.
template <class Lock>
Result rare_long_sections(Request &request)
{
    uint32_t usual = request.rounds("inside", 50);
    uint32_t rare = request.rounds("long", 40'000);
    uint32_t one_in = request.number("one_in", 500, 1);
    auto section = [=](Worker &, uint32_t, uint32_t draw, bool) {
        work(draw, draw % one_in == 0 ? rare : usual);
        return true;
    };
    return run_shards<Lock>(request, request.number("locks", 64, 1), 1'000'000, section).result;
}

template <class Mutex, class RwLock>
Implementation shard_workloads(const char *name)
{
    return {name,
            {{"mutex_table", hash_table<Exclusive<Mutex>>},
             {"rwlock_table", hash_table<RwLock>},
             {"rwlock_yield", yielding_holders<RwLock>},
             {"rare_long", rare_long_sections<Exclusive<Mutex>>}}};
}

} // namespace bench
