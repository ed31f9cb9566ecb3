// Bytes as bits, and as integers of any width. Bit zero is the highest of the first byte, and an
// integer has its highest bit first.

#ifndef LARDER_ENCODING_BITS_H_
#define LARDER_ENCODING_BITS_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace larder {

constexpr uint64_t BytesForBits(uint64_t bits) { return (bits + 7) / 8; }

// These look at bits [begin, end). REQUIRES: begin < end <= 8 * bytes.size().
uint64_t CountOnes(std::string_view bytes, uint64_t begin, uint64_t end);
std::optional<uint64_t> FindBit(std::string_view bytes, bool bit, uint64_t begin, uint64_t end);

enum class BitOperation : uint8_t { kAnd, kOr, kXor, kNot };

// Combines `operand` into as many bytes at the start of `result`.
// REQUIRES: `operation` is not kNot.
void CombineBits(BitOperation operation, std::string_view operand, std::span<char> result);

std::string_view WithoutTrailingZeros(std::string_view bytes);

// What becomes of a number that does not fit its field.
enum class OverflowRule : uint8_t { kWrap, kSaturate, kFail };

// The type of an integer within a bitmap.
struct BitField {
  // The most that one touches.
  static constexpr size_t kMaxBytes = 9;

  // From "i1" to "i64", or from "u1" to "u63".
  static std::optional<BitField> Parse(std::string_view name);

  // The field that starts at bit `offset`.
  int64_t Get(std::string_view bytes, uint64_t offset) const;
  void Set(std::span<char> bytes, uint64_t offset, int64_t value) const;

  // What the field holds when it is given `value`; nothing if that fails.
  std::optional<int64_t> Fit(__int128_t value, OverflowRule overflow) const;

  bool is_signed = false;
  int width = 1;
};

}  // namespace larder

#endif  // LARDER_ENCODING_BITS_H_
