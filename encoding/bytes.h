// The integers and strings that records are made of.

#ifndef LARDER_ENCODING_BYTES_H_
#define LARDER_ENCODING_BYTES_H_

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace larder {

static_assert(std::endian::native == std::endian::little);

// Seven bits a byte, lowest first; the top bit says that more follow.
inline void AppendVarint(std::string& out, uint64_t value) {
  for (; value >= 0x80; value >>= 7) out.push_back(static_cast<char>(value | 0x80));
  out.push_back(static_cast<char>(value));
}

// Eight bytes, highest first, so that byte order is numeric order.
inline void AppendFixed64(std::string& out, uint64_t value) {
  value = __builtin_bswap64(value);
  out.append(reinterpret_cast<const char*>(&value), sizeof value);
}

// A count of bytes, then that many, highest first and without leading zeros. Short, and byte order
// is numeric order. Returns its size, but may write to all of kMaxOrderedBytes.
inline constexpr size_t kMaxOrderedBytes = 1 + sizeof(uint64_t);
inline size_t WriteOrdered(char* out, uint64_t value) {
  const int size = (std::bit_width(value) + 7) / 8;
  const uint64_t bytes = size == 0 ? 0 : __builtin_bswap64(value << (64 - 8 * size));
  out[0] = static_cast<char>(size);
  std::memcpy(out + 1, &bytes, sizeof bytes);
  return 1 + size;
}

inline void AppendOrdered(std::string& out, uint64_t value) {
  std::array<char, kMaxOrderedBytes> bytes{};
  out.append(bytes.data(), WriteOrdered(bytes.data(), value));
}

// A varint length, then the bytes.
inline void AppendSized(std::string& out, std::string_view bytes) {
  AppendVarint(out, bytes.size());
  out.append(bytes);
}

// Reads what the functions above wrote. A read past the end gives zero or an empty view and clears
// ok() for good, so a decoder checks once, after its last read.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }
  std::string_view rest() const { return rest_; }

  uint8_t Byte() {
    if (rest_.empty()) return Fail();
    const auto byte = static_cast<uint8_t>(rest_.front());
    rest_.remove_prefix(1);
    return byte;
  }

  uint64_t Varint() {
    uint64_t value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
      const uint8_t byte = Byte();
      value |= uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return ok_ ? value : 0;
    }
    return Fail();
  }

  uint64_t Fixed64() {
    uint64_t value = 0;
    if (rest_.size() < sizeof value) return Fail();
    std::memcpy(&value, Bytes(sizeof value).data(), sizeof value);
    return __builtin_bswap64(value);
  }

  uint64_t Ordered() {
    const uint8_t size = Byte();
    if (size > sizeof(uint64_t)) return Fail();
    uint64_t value = 0;
    for (const char byte : Bytes(size)) value = value << 8 | static_cast<uint8_t>(byte);
    return value;
  }

  std::string_view Bytes(uint64_t size) {
    if (size > rest_.size()) size = Fail();
    const std::string_view bytes(rest_.data(), size);
    rest_.remove_prefix(size);
    return bytes;
  }

  std::string_view Sized() { return Bytes(Varint()); }

 private:
  uint8_t Fail() {
    ok_ = false;
    rest_.remove_prefix(rest_.size());
    return 0;
  }

  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace larder

#endif  // LARDER_ENCODING_BYTES_H_
