#include "encoding/metadata.h"

#include "encoding/bytes.h"

namespace larder {
namespace {

constexpr uint8_t kTypeBits = 0x0f;
constexpr uint8_t kHasExpiry = 0x10;
constexpr uint8_t kHasElementExpiry = 0x20;
constexpr uint8_t kHasObject = 0x40;
constexpr uint8_t kIsIndexedEarly = 0x80;

bool IsValid(const Metadata& metadata) {
  return metadata.type != ValueType{} && metadata.type <= kLastValueType &&
         metadata.encoding != RedisEncoding{} && metadata.encoding <= kLastRedisEncoding &&
         Millis(metadata.indexed_at()) >= 0 &&
         (metadata.indexed_early == kNever ||
          (metadata.indexed_early < metadata.due() && metadata.due() != kNever));
}

}  // namespace

MetadataHeader::MetadataHeader(const Metadata& metadata)
    : bytes_{static_cast<char>(metadata.type), static_cast<char>(metadata.encoding)} {
  AppendVarint(metadata.length);
  const auto append = [this](uint8_t flag, uint64_t value) {
    bytes_[0] = static_cast<char>(bytes_[0] | flag);
    AppendVarint(value);
  };
  if (metadata.expire_at != kNever) append(kHasExpiry, Millis(metadata.expire_at));
  if (metadata.element_expiry != kNever) append(kHasElementExpiry, Millis(metadata.element_expiry));
  if (!metadata.packed()) append(kHasObject, static_cast<uint64_t>(metadata.object));
  if (metadata.indexed_early != kNever) append(kIsIndexedEarly, Millis(metadata.indexed_early));
}

void MetadataHeader::AppendVarint(uint64_t value) {
  char* out = &bytes_[size_];
  for (; value >= 0x80; value >>= 7) *out++ = static_cast<char>(value | 0x80);
  *out++ = static_cast<char>(value);
  size_ = out - bytes_.data();
}

StatusOr<Metadata> DecodeMetadata(std::string_view value) {
  ByteReader reader(value);
  const uint8_t flags = reader.Byte();
  Metadata metadata;
  metadata.type = static_cast<ValueType>(flags & kTypeBits);
  metadata.encoding = static_cast<RedisEncoding>(reader.Byte());
  metadata.length = reader.Varint();
  if (flags & kHasExpiry) metadata.expire_at = static_cast<UnixMillis>(reader.Varint());
  if (flags & kHasElementExpiry) metadata.element_expiry = static_cast<UnixMillis>(reader.Varint());
  if (flags & kHasObject) metadata.object = static_cast<ObjectId>(reader.Varint());
  if (flags & kIsIndexedEarly) metadata.indexed_early = static_cast<UnixMillis>(reader.Varint());
  metadata.body = reader.rest();
  if (!reader.ok() || !IsValid(metadata)) {
    return Damaged("a metadata record is malformed");
  }
  return metadata;
}

}  // namespace larder
