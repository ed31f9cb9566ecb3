#include "encoding/hyperloglog/registers.h"

#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <numbers>

namespace larder::hll {
namespace {

// The bits of a hash that are left to decide the rank.
constexpr int kRankBits = 64 - kIndexBits;

// Austin Appleby's MurmurHash64A.
uint64_t Murmur(std::string_view bytes, uint64_t seed) {
  constexpr uint64_t kFactor = 0xc6a4a7935bd1e995;
  const auto fold = [](uint64_t word) { return word ^ word >> 47; };
  uint64_t hash = seed ^ bytes.size() * kFactor;
  for (uint64_t word = 0; bytes.size() >= sizeof word; bytes.remove_prefix(sizeof word)) {
    std::memcpy(&word, bytes.data(), sizeof word);
    hash = (hash ^ fold(word * kFactor) * kFactor) * kFactor;
  }
  if (!bytes.empty()) {
    uint64_t tail = 0;
    std::memcpy(&tail, bytes.data(), bytes.size());
    hash = (hash ^ tail) * kFactor;
  }
  return fold(fold(hash) * kFactor);
}

// The estimator is from Otmar Ertl, "New cardinality estimation algorithms for HyperLogLog
// sketches" (2017). Its two series are summed until a term no longer matters.

// Corrects for the share `x` of registers that are zero: x + the sum of x^(2^k) * 2^(k-1).
double Sigma(double x) {
  if (x == 1) return std::numeric_limits<double>::infinity();
  double sum = x;
  for (int k = 1;; ++k) {
    x *= x;
    const double next = sum + std::ldexp(x, k - 1);
    if (next == sum) return sum;
    sum = next;
  }
}

// Corrects for the share 1 - `x` that are full: (1 - x - the sum of (1 - x^(2^-k))^2 * 2^-k) / 3.
double Tau(double x) {
  if (x == 0 || x == 1) return 0;
  double sum = 1 - x;
  for (int k = 1;; ++k) {
    x = std::sqrt(x);
    const double next = sum - std::ldexp((1 - x) * (1 - x), -k);
    if (next == sum) return sum / 3;
    sum = next;
  }
}

}  // namespace

Observation Observe(std::string_view element) {
  const uint64_t hash = Murmur(element, 0xadc83b19);
  const int zeros = std::countr_zero(hash >> kIndexBits | uint64_t{1} << kRankBits);
  return {hash % kRegisterCount, static_cast<uint8_t>(zeros + 1)};
}

int64_t Estimate(const Registers& registers) {
  constexpr double kCount = kRegisterCount;
  constexpr double kAlpha = 0.5 / std::numbers::ln2;
  std::array<int, 64> with_rank = {};
  for (const uint8_t rank : registers) ++with_rank[rank];

  double sum = kCount * Tau(1 - with_rank[kRankBits + 1] / kCount);
  for (int rank = kRankBits; rank > 0; --rank) sum = (sum + with_rank[rank]) / 2;
  sum += kCount * Sigma(with_rank[0] / kCount);
  const double estimate = kAlpha * kCount * kCount / sum;
  // Only registers that were written by hand get this far.
  if (estimate >= 0x1p63) return std::numeric_limits<int64_t>::max();
  return std::llround(estimate);
}

}  // namespace larder::hll
