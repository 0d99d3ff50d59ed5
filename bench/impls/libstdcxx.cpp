// C++20's semaphore.
#include "workloads/sem.hpp"

#include <semaphore>

namespace bench
{
namespace
{

struct Sem : std::counting_semaphore<> {
    Sem() : std::counting_semaphore<>(0) {}
};

const Implementation offered = sem_workloads<Sem>("libstdc++");

} // namespace

} // namespace bench
