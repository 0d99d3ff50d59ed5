#include "histogram.hpp"

#include <algorithm>
#include <cmath>

namespace bench
{

void Histogram::add(uint64_t nanoseconds)
{
    auto top_bit = static_cast<unsigned>(63 - __builtin_clzll(nanoseconds | 1U << precision));
    uint64_t shift = top_bit - precision;
    buckets_[(shift << precision) + (nanoseconds >> shift)]++;
    count_++;
    longest_ = std::max(longest_, nanoseconds);
}

void Histogram::merge(const Histogram &other)
{
    for (size_t bucket = 0; bucket < buckets_.size(); bucket++)
        buckets_[bucket] += other.buckets_[bucket];
    count_ += other.count_;
    longest_ = std::max(longest_, other.longest_);
}

uint64_t Histogram::quantile(double share) const
{
    auto wanted = static_cast<uint64_t>(std::ceil(share * static_cast<double>(count_)));
    uint64_t bucket = 0;
    for (uint64_t seen = buckets_[0]; seen < wanted; seen += buckets_[bucket])
        bucket++;
    uint64_t shift = std::max<uint64_t>(bucket >> precision, 1) - 1;
    uint64_t upper_edge = ((bucket - (shift << precision) + 1) << shift) - 1;
    return std::min(upper_edge, longest_);
}

void bench_record_wait(Worker *worker, int64_t since)
{
    int64_t wait = bench_now() - since;
    if (worker->warm->load(std::memory_order_relaxed))
        worker->waits->add(static_cast<uint64_t>(wait));
}

} // namespace bench
