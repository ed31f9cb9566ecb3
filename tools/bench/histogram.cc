#include "tools/bench/histogram.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace larder::bench {
namespace {

// A bucket's index is how far its values are shifted right, then the bits that remain.
constexpr int kKeptBits = 8;

uint64_t BucketOf(uint64_t value) {
  const uint64_t shift = std::bit_width(value >> kKeptBits);
  return shift << kKeptBits | value >> shift;
}

uint64_t LargestIn(uint64_t bucket) {
  const uint64_t kept = bucket % (1 << kKeptBits);
  return ((kept + 1) << (bucket >> kKeptBits)) - 1;
}

}  // namespace

Histogram::Histogram() : buckets_(BucketOf(UINT64_MAX) + 1) {}

void Histogram::Add(uint64_t value, uint64_t times) {
  buckets_[BucketOf(value)] += times;
  count_ += times;
}

uint64_t Histogram::Percentile(double percent) const {
  const uint64_t rank = std::min<uint64_t>(count_, std::ceil(percent * count_ / 100));
  uint64_t bucket = 0;
  for (uint64_t seen = buckets_[0]; seen < rank;) seen += buckets_[++bucket];
  return LargestIn(bucket);
}

std::vector<std::pair<uint64_t, uint64_t>> Histogram::Counts() const {
  std::vector<std::pair<uint64_t, uint64_t>> counts;
  for (uint64_t bucket = 0; bucket < buckets_.size(); ++bucket) {
    if (buckets_[bucket] != 0) counts.emplace_back(LargestIn(bucket), buckets_[bucket]);
  }
  return counts;
}

}  // namespace larder::bench
