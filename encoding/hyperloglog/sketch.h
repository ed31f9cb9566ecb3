// A HyperLogLog in the bytes that Redis keeps it in.
//
//   4 bytes   "HYLL"
//   byte      0 if dense, 1 if sparse
//   3 bytes   zero
//   8 bytes   the latest count, lowest byte first; the top bit says that it is out of date
//   bytes     the registers
//
// Dense registers are six bits each, lowest bit first. Sparse ones are runs of equal registers:
//
//   00nnnnnn            n + 1 zeros
//   01nnnnnn nnnnnnnn   n + 1 zeros, highest bits first
//   1rrrrrnn            n + 1 registers of rank r + 1

#ifndef LARDER_ENCODING_HYPERLOGLOG_SKETCH_H_
#define LARDER_ENCODING_HYPERLOGLOG_SKETCH_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "encoding/hyperloglog/dense.h"
#include "encoding/hyperloglog/registers.h"
#include "encoding/status.h"

namespace larder::hll {

// What precedes the registers.
struct Header {
  static constexpr size_t kBytes = 16;

  // Whether a string of `size` bytes that starts with these can be a HyperLogLog.
  Status Check(uint64_t size) const;

  bool dense() const;
  // The count, unless it is out of date.
  std::optional<int64_t> cached_count() const;
  void ForgetCount();

  // Those of an empty one, which is sparse.
  std::array<char, kBytes> bytes = {'H', 'Y', 'L', 'L', 1};
};

// A whole value. Runs are checked as they are met, so any method may give Redis's error for a
// corrupt one.
class Sketch {
 public:
  // An empty one.
  Sketch();
  static StatusOr<Sketch> Parse(std::string bytes);

  std::string_view bytes() const { return bytes_; }
  bool dense() const;

  // Whether the register rose. A sparse value turns dense rather than grow past `max_sparse_bytes`.
  StatusOr<bool> Add(Observation observation, size_t max_sparse_bytes);
  Status MakeDense();
  // Makes it dense, with these registers in place of its own.
  void Assign(const Registers& registers);

  // Raises each of `registers` that is lower than this one's.
  Status MergeInto(Registers& registers) const;

  void ForgetCount();
  // Counts, and keeps the result in the header.
  StatusOr<int64_t> Recount();

 private:
  explicit Sketch(std::string bytes) : bytes_(std::move(bytes)) {}

  StatusOr<bool> AddSparse(Observation observation, size_t max_sparse_bytes);
  bool AddDense(Observation observation);
  std::span<char, kDenseBytes> dense_registers();

  std::string bytes_;
};

}  // namespace larder::hll

#endif  // LARDER_ENCODING_HYPERLOGLOG_SKETCH_H_
