#include "encoding/hyperloglog/dense.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace larder::hll {
namespace {

// Sixteen registers at a time, eight in each word.
using Words = uint64_t __attribute__((vector_size(16)));
using Ranks = uint8_t __attribute__((vector_size(16)));
constexpr size_t kPackedBytes = sizeof(Ranks) * kRegisterBits / 8;

// The lower half of a word's registers, of each four, and of each two, once the level above has
// been spread out.
constexpr uint64_t kLowFour = 0x0000'0000'00ff'ffff;
constexpr uint64_t kLowTwo = 0x0000'0fff'0000'0fff;
constexpr uint64_t kLowOne = 0x003f'003f'003f'003f;

Ranks Unpack(const char* packed) {
  uint64_t low = 0;
  uint64_t high = 0;
  std::memcpy(&low, packed, sizeof low);
  std::memcpy(&high, packed + kPackedBytes - sizeof high, sizeof high);
  Words words = {low, high >> 16};
  words = (words & kLowFour) | (words << 8 & kLowFour << 32);
  words = (words & kLowTwo) | (words << 4 & kLowTwo << 16);
  words = (words & kLowOne) | (words << 2 & kLowOne << 8);
  return std::bit_cast<Ranks>(words);
}

void Pack(Words words, char* packed) {
  words = (words & kLowOne) | (words & kLowOne << 8) >> 2;
  words = (words & kLowTwo) | (words & kLowTwo << 16) >> 4;
  words = (words & kLowFour) | (words & kLowFour << 32) >> 8;
  const uint64_t low = words[0] | words[1] << 48;
  const auto high = static_cast<uint32_t>(words[1] >> 16);
  std::memcpy(packed, &low, sizeof low);
  std::memcpy(packed + sizeof low, &high, sizeof high);
}

}  // namespace

// The last register's second byte would be past the end, so it is read with the byte before.
DenseRegister::DenseRegister(size_t index)
    : offset_(std::min(index * kRegisterBits / 8, kDenseBytes - 2)),
      shift_(index * kRegisterBits - offset_ * 8) {}

bool DenseRegister::Raise(std::span<char, 2> bytes, uint8_t rank) const {
  uint16_t pair = 0;
  std::memcpy(&pair, bytes.data(), sizeof pair);
  const int old = pair >> shift_ & 0x3f;
  if (old >= rank) return false;
  pair += (rank - old) << shift_;
  std::memcpy(bytes.data(), &pair, sizeof pair);
  return true;
}

void MergeDense(std::span<const char, kDenseBytes> dense, Registers& registers) {
  const char* packed = dense.data();
  for (size_t index = 0; index < kRegisterCount; index += sizeof(Ranks), packed += kPackedBytes) {
    Ranks ranks;
    std::memcpy(&ranks, &registers[index], sizeof ranks);
    const Ranks others = Unpack(packed);
    ranks = ranks > others ? ranks : others;
    std::memcpy(&registers[index], &ranks, sizeof ranks);
  }
}

void PackDense(const Registers& registers, std::span<char, kDenseBytes> dense) {
  char* packed = dense.data();
  for (size_t index = 0; index < kRegisterCount; index += sizeof(Words), packed += kPackedBytes) {
    Words words;
    std::memcpy(&words, &registers[index], sizeof words);
    Pack(words, packed);
  }
}

}  // namespace larder::hll
