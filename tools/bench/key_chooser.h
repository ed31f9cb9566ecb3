// Picks the key of each request.

#ifndef LARDER_TOOLS_BENCH_KEY_CHOOSER_H_
#define LARDER_TOOLS_BENCH_KEY_CHOOSER_H_

#include <cstdint>

#include "tools/bench/random.h"

namespace larder::bench {

enum class Distribution {
  kUniform,
  kZipfian,  // YCSB's skew of 0.99. The popular keys are not neighbours.
  kSweep,    // Every key once, in a scattered order, then again.
};

inline constexpr uint64_t kMaxKeys = 2'000'000'000;

class KeyChooser {
 public:
  // Requires 1 <= keys <= kMaxKeys. A Zipfian chooser takes O(keys) time to build. A sweep goes
  // on from where it would be after `swept` picks.
  KeyChooser(Distribution distribution, uint64_t keys, uint64_t swept = 0);

  // In [0, keys).
  uint64_t Next(Random& random);

 private:
  uint64_t ZipfianRank(double fraction) const;
  uint64_t Scatter(uint64_t rank) const;

  Distribution distribution_;
  uint64_t keys_;
  uint64_t swept_;
  double total_weight_ = 0;
  double top_two_weight_ = 0;
  double eta_ = 0;
};

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_KEY_CHOOSER_H_
