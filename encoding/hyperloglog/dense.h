// The dense form of a HyperLogLog's registers: six bits each, lowest bit first.

#ifndef LARDER_ENCODING_HYPERLOGLOG_DENSE_H_
#define LARDER_ENCODING_HYPERLOGLOG_DENSE_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "encoding/hyperloglog/registers.h"

namespace larder::hll {

inline constexpr size_t kRegisterBits = 6;
inline constexpr size_t kDenseBytes = kRegisterCount * kRegisterBits / 8;

// One register, which lies within the two bytes from offset().
class DenseRegister {
 public:
  explicit DenseRegister(size_t index);

  size_t offset() const { return offset_; }
  // Whether it was lower than `rank`.
  bool Raise(std::span<char, 2> bytes, uint8_t rank) const;

 private:
  size_t offset_;
  size_t shift_;
};

// Raises each of `registers` that is lower than its like in `dense`.
void MergeDense(std::span<const char, kDenseBytes> dense, Registers& registers);
void PackDense(const Registers& registers, std::span<char, kDenseBytes> dense);

}  // namespace larder::hll

#endif  // LARDER_ENCODING_HYPERLOGLOG_DENSE_H_
