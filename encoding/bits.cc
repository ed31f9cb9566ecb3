#include "encoding/bits.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cassert>
#include <cstring>
#include <functional>
#include <numeric>

#include "encoding/number.h"

namespace larder {
namespace {

// Long runs of bytes are handled in blocks, which the compiler gives to vector instructions.
constexpr size_t kBlockWords = 8;
constexpr size_t kBlockBytes = 8 * kBlockWords;
using Vector = uint64_t __attribute__((vector_size(16)));

template <typename T>
T Load(const char* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

// Whether each word of the block is `word`.
bool IsFilledWith(const char* block, uint64_t word) {
  Vector others = {};
#pragma GCC unroll 4
  for (size_t at = 0; at < kBlockBytes; at += sizeof others)
    others |= Load<Vector>(block + at) ^ word;
  return (others[0] | others[1]) == 0;
}

[[gnu::always_inline]] inline uint64_t CountInBlocks(const char* bytes, size_t blocks) {
  std::array<uint64_t, kBlockWords> counts = {};
  for (; blocks > 0; --blocks, bytes += kBlockBytes) {
#pragma GCC unroll 8
    for (size_t i = 0; i < kBlockWords; ++i) {
      counts[i] += __builtin_popcountll(Load<uint64_t>(bytes + 8 * i));
    }
  }
  return std::accumulate(counts.begin(), counts.end(), uint64_t{0});
}

#ifdef __x86_64__
// The first processors of this kind have no instruction that counts bits.
[[gnu::target("popcnt")]] uint64_t CountByWords(const char* bytes, size_t blocks) {
  return CountInBlocks(bytes, blocks);
}

[[gnu::target("avx512vpopcntdq")]] uint64_t CountByVectors(const char* bytes, size_t blocks) {
  return CountInBlocks(bytes, blocks);
}
#endif

uint64_t CountOnesInBlocks(const char* bytes, size_t blocks) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512vpopcntdq")) return CountByVectors(bytes, blocks);
  if (__builtin_cpu_supports("popcnt")) return CountByWords(bytes, blocks);
#endif
  return CountInBlocks(bytes, blocks);
}

template <typename Function>
void Combine(std::string_view operand, char* result, Function function) {
  size_t at = 0;
  const size_t in_vectors = operand.size() - operand.size() % sizeof(Vector);
#pragma GCC unroll 4
  for (; at < in_vectors; at += sizeof(Vector)) {
    const Vector bits = function(Load<Vector>(result + at), Load<Vector>(&operand[at]));
    std::memcpy(result + at, &bits, sizeof bits);
  }
  for (; at < operand.size(); ++at)
    result[at] = static_cast<char>(function(result[at], operand[at]));
}

// The bytes that a field touches, as one number.
struct Surroundings {
  Surroundings(std::string_view bytes, uint64_t offset, int width)
      : first(offset / 8), end(BytesForBits(offset + width)), after(8 * end - offset - width) {
    assert(end <= bytes.size());
    for (size_t i = first; i < end; ++i) bits = bits << 8 | static_cast<uint8_t>(bytes[i]);
  }

  size_t first;
  size_t end;
  // The bits below the field.
  size_t after;
  __uint128_t bits = 0;
};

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
    // The blocks after the first word lie wholly within the range.
    if (const uint64_t blocks =
            (std::max(end, position + 64) - position - 64) / (8 * kBlockBytes)) {
      count += CountOnesInBlocks(&bytes[position / 8 + 8], blocks);
      position += blocks * 8 * kBlockBytes;
    }
  }
  return count;
}

std::optional<uint64_t> FindBit(std::string_view bytes, bool bit, uint64_t begin, uint64_t end) {
  assert(begin < end && end <= 8 * bytes.size());
  for (uint64_t position = begin / 8 * 8; position < end; position += 64) {
    const uint64_t word = WordAt(bytes, position);
    const uint64_t hits = (bit ? word : ~word) & Within(position, begin, end);
    if (hits != 0) return position + std::countl_zero(hits);
    while (position + 64 + 8 * kBlockBytes <= end &&
           IsFilledWith(&bytes[position / 8 + 8], bit ? 0 : ~uint64_t{0})) {
      position += 8 * kBlockBytes;
    }
  }
  return std::nullopt;
}

void CombineBits(BitOperation operation, std::string_view operand, std::span<char> result) {
  assert(operation != BitOperation::kNot && operand.size() <= result.size());
  if (operation == BitOperation::kAnd) {
    Combine(operand, result.data(), std::bit_and());
  } else if (operation == BitOperation::kOr) {
    Combine(operand, result.data(), std::bit_or());
  } else {
    Combine(operand, result.data(), std::bit_xor());
  }
}

std::string_view WithoutTrailingZeros(std::string_view bytes) {
  while (bytes.size() >= kBlockBytes && IsFilledWith(&bytes[bytes.size() - kBlockBytes], 0)) {
    bytes.remove_suffix(kBlockBytes);
  }
  return bytes.substr(0, bytes.find_last_not_of('\0') + 1);
}

std::optional<BitField> BitField::Parse(std::string_view name) {
  const bool is_signed = name.starts_with('i');
  if (!is_signed && !name.starts_with('u')) return std::nullopt;
  const int64_t width = ParseInt(name.substr(1)).value_or(0);
  if (width < 1 || width > (is_signed ? 64 : 63)) return std::nullopt;
  return BitField{is_signed, static_cast<int>(width)};
}

int64_t BitField::Get(std::string_view bytes, uint64_t offset) const {
  const Surroundings around(bytes, offset, width);
  return Truncate(static_cast<uint64_t>(around.bits >> around.after), *this);
}

void BitField::Set(std::span<char> bytes, uint64_t offset, int64_t value) const {
  const Surroundings around({bytes.data(), bytes.size()}, offset, width);
  const __uint128_t mask = ((__uint128_t{1} << width) - 1) << around.after;
  __uint128_t bits =
      (around.bits & ~mask) | (static_cast<__uint128_t>(value) << around.after & mask);
  for (size_t i = around.end; i-- > around.first; bits >>= 8) bytes[i] = static_cast<char>(bits);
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
