// Integers of one to eight bytes, in either byte order.

#ifndef LARDER_ENCODING_RDB_INTEGERS_H_
#define LARDER_ENCODING_RDB_INTEGERS_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace larder::rdb {

inline uint64_t LittleEndian(std::string_view bytes) {
  uint64_t value = 0;
  for (size_t i = bytes.size(); i > 0; --i) value = value << 8 | static_cast<uint8_t>(bytes[i - 1]);
  return value;
}

inline uint64_t BigEndian(std::string_view bytes) {
  uint64_t value = 0;
  for (const char byte : bytes) value = value << 8 | static_cast<uint8_t>(byte);
  return value;
}

inline void AppendLittleEndian(std::string& out, uint64_t value, size_t size) {
  for (size_t i = 0; i < size; ++i) out.push_back(static_cast<char>(value >> (8 * i)));
}

inline void AppendBigEndian(std::string& out, uint64_t value, size_t size) {
  for (size_t i = size; i > 0; --i) out.push_back(static_cast<char>(value >> (8 * (i - 1))));
}

// The lowest `bits` of `value`, read as two's complement.
constexpr int64_t SignExtend(uint64_t value, size_t bits) {
  return static_cast<int64_t>(value << (64 - bits)) >> (64 - bits);
}

constexpr bool FitsInBits(int64_t value, size_t bits) { return SignExtend(value, bits) == value; }

}  // namespace larder::rdb

#endif  // LARDER_ENCODING_RDB_INTEGERS_H_
