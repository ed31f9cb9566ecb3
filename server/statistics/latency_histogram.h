#ifndef LARDER_SERVER_STATISTICS_LATENCY_HISTOGRAM_H_
#define LARDER_SERVER_STATISTICS_LATENCY_HISTOGRAM_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace larder {

// Counts of durations. A bucket is one microsecond wide up to 16, and from there on each doubling
// has eight buckets, so a percentile is at most an eighth too high.
struct LatencyHistogram {
  // Enough for 2^32 microseconds, over an hour. The last bucket takes whatever is longer too.
  static constexpr size_t kBuckets = 240;

  static size_t BucketOf(uint64_t micros) {
    const int shift = std::bit_width(micros >> 4);
    return std::min<size_t>(shift * 8 + (micros >> shift), kBuckets - 1);
  }
  // The durations in a bucket are less than this many microseconds.
  static uint64_t LimitOf(size_t bucket);

  uint64_t total() const;
  // The limit of the bucket in which `percent` of the durations are reached. REQUIRES: total() > 0.
  uint64_t Percentile(double percent) const;
  // Each power of two at which the count grows, with the number of durations below it.
  std::vector<std::pair<uint64_t, uint64_t>> CumulativeCounts() const;

  std::array<uint64_t, kBuckets> counts{};
};

}  // namespace larder

#endif  // LARDER_SERVER_STATISTICS_LATENCY_HISTOGRAM_H_
