// Percentiles of a stream of numbers, in constant memory and to within 1%.

#ifndef LARDER_TOOLS_BENCH_HISTOGRAM_H_
#define LARDER_TOOLS_BENCH_HISTOGRAM_H_

#include <cstdint>
#include <utility>
#include <vector>

namespace larder::bench {

class Histogram {
 public:
  Histogram();

  void Add(uint64_t value, uint64_t times);

  uint64_t count() const { return count_; }

  // The value that `percent` of those added do not exceed, rounded up. Zero if there are none.
  uint64_t Percentile(double percent) const;

  // Each value, rounded up, with how often it was added. In ascending order.
  std::vector<std::pair<uint64_t, uint64_t>> Counts() const;

 private:
  std::vector<uint64_t> buckets_;
  uint64_t count_ = 0;
};

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_HISTOGRAM_H_
