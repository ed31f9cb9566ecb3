// The mathematics of a HyperLogLog, with Redis's parameters and hash function.

#ifndef LARDER_ENCODING_HYPERLOGLOG_REGISTERS_H_
#define LARDER_ENCODING_HYPERLOGLOG_REGISTERS_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace larder::hll {

inline constexpr int kIndexBits = 14;
inline constexpr size_t kRegisterCount = size_t{1} << kIndexBits;

// Each holds the highest rank, below 64, of the elements that fall to it; zero if none has.
using Registers = std::array<uint8_t, kRegisterCount>;

// The register that an element falls to, and its rank there.
struct Observation {
  size_t index;
  uint8_t rank;
};

Observation Observe(std::string_view element);

// How many registers have each rank.
using Histogram = std::array<int, 64>;

Histogram HistogramOf(const Registers& registers);

// The number of distinct elements, with a standard error of 0.81%.
int64_t Estimate(const Histogram& with_rank);
inline int64_t Estimate(const Registers& registers) { return Estimate(HistogramOf(registers)); }

}  // namespace larder::hll

#endif  // LARDER_ENCODING_HYPERLOGLOG_REGISTERS_H_
