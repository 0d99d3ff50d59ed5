// Work that is timed once, as the first thing that its process does. go/tasks.go mirrors it.
#pragma once

#include "harness/threads.hpp"
#include "harness/window.hpp"

namespace bench
{

template <class Body>
Result timed_once(uint64_t ops, Body body)
{
    Result result;
    const int64_t cpu = read_clock(CLOCK_PROCESS_CPUTIME_ID);
    const int64_t start = bench_now();
    body();
    result.elapsed = bench_now() - start;
    result.cpu = read_clock(CLOCK_PROCESS_CPUTIME_ID) - cpu;
    result.ops = ops;
    return result;
}

// Of a ten-way tree. fork(children) must call count_leaves() on each, and wait for them.
struct Branch {
    static constexpr size_t ways = 10;
    uint32_t depth;
    uint64_t leaves;

    template <class Fork>
    void count_leaves(Fork fork)
    {
        leaves = depth == 0 ? 1 : 0;
        if (depth == 0)
            return;
        Branch children[ways];
        for (Branch &child : children)
            child.depth = depth - 1;
        fork(children);
        for (const Branch &child : children)
            leaves += child.leaves;
    }
};

// depth=6. An operation is one leaf.
inline Result time_tree(uint32_t depth, void (*count)(void *))
{
    uint64_t leaves = 1;
    for (uint32_t level = 0; level < depth; level++)
        leaves *= Branch::ways;
    Branch root{depth, 0};
    Result result = timed_once(leaves, [&] { count(&root); });
    expect_equal("the number of leaves", root.leaves, leaves);
    return result;
}

} // namespace bench
