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
  for (double weight = 1;; weight *= 2) {
    x *= x;
    const double next = sum + x * weight;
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

// Neighbours often have the same rank, and one counter would make each wait for the one before.
Histogram HistogramOf(const Registers& registers) {
  constexpr size_t kParts = 8;
  std::array<Histogram, kParts> parts = {};
  for (size_t index = 0; index < kRegisterCount; index += kParts) {
#pragma GCC unroll 8
    for (size_t i = 0; i < kParts; ++i) ++parts[i][registers[index + i]];
  }
  Histogram with_rank = {};
  for (const Histogram& part : parts) {
    for (size_t rank = 0; rank < part.size(); ++rank) with_rank[rank] += part[rank];
  }
  return with_rank;
}

int64_t Estimate(const Histogram& with_rank) {
  constexpr double kCount = kRegisterCount;
  constexpr double kAlpha = 0.5 / std::numbers::ln2;
  double sum = kCount * Tau(1 - with_rank[kRankBits + 1] / kCount);
  for (int rank = kRankBits; rank > 0; --rank) sum = (sum + with_rank[rank]) / 2;
  sum += kCount * Sigma(with_rank[0] / kCount);
  const double estimate = kAlpha * kCount * kCount / sum;
  // Only registers that were written by hand get this far.
  if (estimate >= 0x1p63) return std::numeric_limits<int64_t>::max();
  return std::llround(estimate);
}

}  // namespace larder::hll
