#include "encoding/bits.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstring>
#include <functional>

#include "encoding/number.h"

namespace larder {
namespace {

uint8_t MaskOf(uint64_t position) { return 0x80 >> position % 8; }

bool BitAt(std::string_view bytes, uint64_t position) {
  return (bytes[position / 8] & MaskOf(position)) != 0;
}

// The 64 bits from a `position` that is a multiple of 8, with zeros for those past the end.
uint64_t WordAt(std::string_view bytes, uint64_t position) {
  bytes.remove_prefix(position / 8);
  uint64_t word = 0;
  if (bytes.size() >= sizeof word) {
    std::memcpy(&word, bytes.data(), sizeof word);
  } else {
    std::memcpy(&word, bytes.data(), bytes.size());
  }
  return __builtin_bswap64(word);
}

// The bits of the word at `position` that lie within [begin, end).
uint64_t Within(uint64_t position, uint64_t begin, uint64_t end) {
  constexpr uint64_t kAll = ~uint64_t{0};
  const uint64_t from_begin = position < begin ? kAll >> (begin - position) : kAll;
  return end - position < 64 ? from_begin & ~(kAll >> (end - position)) : from_begin;
}

// The number that the low bits of `bits` stand for.
int64_t Truncate(uint64_t bits, BitField field) {
  const int spare = 64 - field.width;
  if (field.is_signed) return static_cast<int64_t>(bits << spare) >> spare;
  return static_cast<int64_t>(bits << spare >> spare);
}

}  // namespace

uint64_t CountOnes(std::string_view bytes, uint64_t begin, uint64_t end) {
  assert(begin < end && end <= 8 * bytes.size());
  uint64_t count = 0;
  for (uint64_t position = begin / 8 * 8; position < end; position += 64) {
    count += std::popcount(WordAt(bytes, position) & Within(position, begin, end));
  }
  return count;
}

std::optional<uint64_t> FindBit(std::string_view bytes, bool bit, uint64_t begin, uint64_t end) {
  assert(begin < end && end <= 8 * bytes.size());
  for (uint64_t position = begin / 8 * 8; position < end; position += 64) {
    const uint64_t word = WordAt(bytes, position);
    const uint64_t hits = (bit ? word : ~word) & Within(position, begin, end);
    if (hits != 0) return position + std::countl_zero(hits);
  }
  return std::nullopt;
}

void CombineBits(BitOperation operation, std::string_view operand, std::string& result) {
  assert(operation != BitOperation::kNot);
  result.resize(std::max(result.size(), operand.size()));
  const auto combine = [&](auto function) {
    return std::transform(operand.begin(), operand.end(), result.begin(), result.begin(), function);
  };
  if (operation == BitOperation::kAnd) {
    std::fill(combine(std::bit_and<char>()), result.end(), '\0');
  } else if (operation == BitOperation::kOr) {
    combine(std::bit_or<char>());
  } else {
    combine(std::bit_xor<char>());
  }
}

std::optional<BitField> BitField::Parse(std::string_view name) {
  const bool is_signed = name.starts_with('i');
  if (!is_signed && !name.starts_with('u')) return std::nullopt;
  const int64_t width = ParseInt(name.substr(1)).value_or(0);
  if (width < 1 || width > (is_signed ? 64 : 63)) return std::nullopt;
  return BitField{is_signed, static_cast<int>(width)};
}

int64_t BitField::Get(std::string_view bytes, uint64_t offset) const {
  assert(offset + width <= 8 * bytes.size());
  uint64_t bits = 0;
  for (int i = 0; i < width; ++i) bits = bits << 1 | (BitAt(bytes, offset + i) ? 1 : 0);
  return Truncate(bits, *this);
}

void BitField::Set(std::string& bytes, uint64_t offset, int64_t value) const {
  assert(offset + width <= 8 * bytes.size());
  for (uint64_t position = offset + width; position-- > offset; value >>= 1) {
    char& byte = bytes[position / 8];
    byte = static_cast<char>((value & 1) != 0 ? byte | MaskOf(position) : byte & ~MaskOf(position));
  }
}

std::optional<int64_t> BitField::Fit(__int128_t value, OverflowRule overflow) const {
  const int64_t wrapped = Truncate(static_cast<uint64_t>(value), *this);
  if (wrapped == value || overflow == OverflowRule::kWrap) return wrapped;
  if (overflow == OverflowRule::kFail) return std::nullopt;
  const auto max = static_cast<int64_t>((uint64_t{1} << (is_signed ? width - 1 : width)) - 1);
  if (value > max) return max;
  return is_signed ? -max - 1 : 0;
}

}  // namespace larder
