// Two threads give an item each, and one of them takes both.
#ifndef QUEUES_H
#define QUEUES_H

#undef NDEBUG
#include <cassert>
#include <thread>

template <typename Give, typename Take>
void give_and_take(Give give, Take take, bool both_give)
{
    std::thread other([&] { give(1); });
    if (both_give)
        give(2);
    int sum = 0;
    int item = 0;
    if (take(item))
        sum += item;
    other.join();
    while (take(item))
        sum += item;
    assert(sum == (both_give ? 3 : 1));
}

#ifdef WRONG
constexpr bool is_wrong = true;
#else
constexpr bool is_wrong = false;
#endif

#endif
