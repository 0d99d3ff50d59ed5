// C++20's semaphore and barrier.
#include "workloads/barrier.hpp"
#include "workloads/sem.hpp"

#include <barrier>
#include <semaphore>

namespace bench
{
namespace
{

struct Sem : std::counting_semaphore<> {
    Sem() : std::counting_semaphore<>(0) {}
};

const Implementation offered[] = {sem_workloads<Sem>("libstdc++"),
                                  barrier_workloads<std::barrier<>>("libstdc++")};

} // namespace

} // namespace bench
