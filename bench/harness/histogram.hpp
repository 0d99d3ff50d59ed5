// Wait times, to within 2%, in constant space.
#pragma once

#include "worker.hpp"

#include <array>

namespace bench
{

class alignas(apart) Histogram
{
public:
    void add(uint64_t nanoseconds);
    void merge(const Histogram &other);

    uint64_t count() const { return count_; }
    uint64_t longest() const { return longest_; }
    // A time that at least this share of the waits did not exceed.
    uint64_t quantile(double share) const;

private:
    // Each power of two is cut into 2^precision buckets.
    static constexpr unsigned precision = 6;

    uint64_t count_ = 0;
    uint64_t longest_ = 0;
    std::array<uint64_t, (65 - precision) << precision> buckets_{};
};

} // namespace bench
