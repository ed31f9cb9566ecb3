#include "server/statistics/latency_histogram.h"

#include <cassert>
#include <cmath>
#include <numeric>

namespace larder {

uint64_t LatencyHistogram::LimitOf(size_t bucket) {
  return bucket < 8 ? bucket + 1 : uint64_t{bucket % 8 + 9} << (bucket / 8 - 1);
}

uint64_t LatencyHistogram::total() const { return std::reduce(counts.begin(), counts.end()); }

uint64_t LatencyHistogram::Percentile(double percent) const {
  const uint64_t all = total();
  assert(all > 0);
  const auto rank = std::clamp<uint64_t>(std::llround(percent / 100 * all), 1, all);
  size_t bucket = 0;
  for (uint64_t seen = counts[0]; seen < rank;) seen += counts[++bucket];
  return LimitOf(bucket);
}

std::vector<std::pair<uint64_t, uint64_t>> LatencyHistogram::CumulativeCounts() const {
  std::vector<std::pair<uint64_t, uint64_t>> steps;
  uint64_t seen = 0;
  for (size_t bucket = 0; bucket < kBuckets; ++bucket) {
    seen += counts[bucket];
    const bool grew = seen > (steps.empty() ? 0 : steps.back().second);
    if (grew && std::has_single_bit(LimitOf(bucket))) steps.emplace_back(LimitOf(bucket), seen);
  }
  return steps;
}

}  // namespace larder
