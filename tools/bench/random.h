// A seeded generator (SplitMix64) that costs a few instructions a number.

#ifndef LARDER_TOOLS_BENCH_RANDOM_H_
#define LARDER_TOOLS_BENCH_RANDOM_H_

#include <cstdint>

namespace larder::bench {

class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  uint64_t Next() {
    uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }

  // In [0, limit).
  uint64_t Below(uint64_t limit) { return (static_cast<__uint128_t>(Next()) * limit) >> 64; }

  // In [0, 1).
  double Fraction() { return static_cast<double>(Next() >> 11) * 0x1p-53; }

 private:
  uint64_t state_;
};

}  // namespace larder::bench

#endif  // LARDER_TOOLS_BENCH_RANDOM_H_
