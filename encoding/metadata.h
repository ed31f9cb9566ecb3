// The value of a metadata record: what every key has, whatever its type.
//
//   byte     type in the low four bits; the high four say which optional fields follow
//   byte     encoding
//   varint   length
//   varint   expire_at          if 0x10
//   varint   element_expiry     if 0x20
//   varint   object             if 0x40
//   varint   indexed_early      if 0x80
//   bytes    body

#ifndef LARDER_ENCODING_METADATA_H_
#define LARDER_ENCODING_METADATA_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "encoding/time.h"
#include "encoding/value_type.h"

namespace larder {

// A value is packed into its metadata record while its body is no longer than this.
inline constexpr size_t kMaxPackedBytes = 2048;

struct Metadata {
  ValueType type = ValueType::kString;
  RedisEncoding encoding = RedisEncoding::kRaw;
  // The bytes of a string, or the elements of anything else.
  uint64_t length = 0;
  // The key is gone once the clock is past this. Times are not negative.
  UnixMillis expire_at = kNever;
  // No element expires before this.
  UnixMillis element_expiry = kNever;
  // Owns the element records; kNoObject if the value is packed.
  ObjectId object = kNoObject;
  // The packed value, or what the type needs to find its way among the elements. Neither it nor an
  // element may hold the object id or the key, so that both can change without the type's help.
  std::string_view body;
  // The key's time in the expiry index, if that is before due(). Database::Store sets it.
  UnixMillis indexed_early = kNever;

  bool packed() const { return object == kNoObject; }

  // Nothing of the key expires before this.
  UnixMillis due() const { return std::min(expire_at, element_expiry); }
  // The time under which the key stands in the expiry index; kNever if it does not.
  UnixMillis indexed_at() const { return std::min(due(), indexed_early); }
};

// Everything that precedes the body.
class MetadataHeader {
 public:
  explicit MetadataHeader(const Metadata& metadata);

  std::string_view view() const { return {bytes_.data(), size_}; }

 private:
  void AppendVarint(uint64_t value);

  std::array<char, 2 + 5 * 10> bytes_;
  size_t size_ = 2;
};

inline std::string EncodeMetadataHeader(const Metadata& metadata) {
  return std::string(MetadataHeader(metadata).view());
}

// The result's body is a view of `value`.
StatusOr<Metadata> DecodeMetadata(std::string_view value);

}  // namespace larder

#endif  // LARDER_ENCODING_METADATA_H_
