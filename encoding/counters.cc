#include "encoding/counters.h"

#include "encoding/bytes.h"

namespace larder {

Counters Counters::Of(const Metadata& metadata) {
  const bool expires = metadata.expire_at != kNever;
  return {1, expires, expires ? Millis(metadata.expire_at) : 0, metadata.element_expiry != kNever};
}

std::string EncodeCounters(const Counters& counters) {
  std::string value;
  AppendVarint(value, counters.keys);
  AppendVarint(value, counters.expiring_keys);
  AppendVarint(value, static_cast<uint64_t>(counters.expiry_sum));
  AppendVarint(value, static_cast<uint64_t>(counters.expiry_sum >> 64));
  AppendVarint(value, counters.keys_with_expiring_elements);
  return value;
}

StatusOr<Counters> DecodeCounters(std::string_view value) {
  ByteReader reader(value);
  Counters counters;
  counters.keys = static_cast<int64_t>(reader.Varint());
  counters.expiring_keys = static_cast<int64_t>(reader.Varint());
  const uint64_t low = reader.Varint();
  counters.expiry_sum = static_cast<__int128_t>(__uint128_t{reader.Varint()} << 64 | low);
  counters.keys_with_expiring_elements = static_cast<int64_t>(reader.Varint());
  if (!reader.ok() || !reader.empty()) return Damaged("a counters record is malformed");
  return counters;
}

std::string EncodeId(uint64_t id) {
  std::string value;
  AppendVarint(value, id);
  return value;
}

StatusOr<uint64_t> DecodeId(std::string_view value) {
  ByteReader reader(value);
  const uint64_t id = reader.Varint();
  if (!reader.ok() || !reader.empty()) return Damaged("a record that holds an id is malformed");
  return id;
}

}  // namespace larder
