// C++20's semaphore, barrier, latch and atomic wait.
#include "workloads/barrier.hpp"
#include "workloads/extra.hpp"
#include "workloads/sem.hpp"

#include <barrier>
#include <latch>
#include <semaphore>

namespace bench
{
namespace
{

struct Sem : std::counting_semaphore<> {
    Sem() : std::counting_semaphore<>(0) {}
};

const Implementation offered[] = {event_workloads<std::latch, std::atomic<uint32_t>>("libstdc++"),
                                  sem_workloads<Sem>("libstdc++"),
                                  barrier_workloads<std::barrier<>>("libstdc++")};

} // namespace

} // namespace bench
