#include "encoding/upstream.h"

#include <limits>

#include "encoding/bytes.h"

namespace larder {
namespace {

constexpr uint8_t kIncomplete = 1;
constexpr uint8_t kUnsynced = 2;

}  // namespace

RecordKey UpstreamKey() { return RecordKey(RecordKind::kSystem).Append("upstream"); }

// flags (one byte), host (sized), port (varint), history (sized), offset and database
// (varints)
std::string EncodeUpstream(const Upstream& upstream) {
  std::string value(1, static_cast<char>((upstream.incomplete ? kIncomplete : 0) |
                                         (upstream.unsynced ? kUnsynced : 0)));
  AppendSized(value, upstream.primary.host);
  AppendVarint(value, upstream.primary.port);
  AppendSized(value, upstream.position.history);
  AppendVarint(value, upstream.position.offset);
  AppendVarint(value, upstream.position.database);
  return value;
}

StatusOr<Upstream> DecodeUpstream(std::string_view value) {
  ByteReader reader(value);
  const uint8_t flags = reader.Byte();
  const std::string_view host = reader.Sized();
  const uint64_t port = reader.Varint();
  const std::string_view history = reader.Sized();
  const uint64_t offset = reader.Varint();
  const uint64_t database = reader.Varint();
  if (!reader.ok() || !reader.empty() || flags > (kIncomplete | kUnsynced) ||
      port > std::numeric_limits<uint16_t>::max() || offset > std::numeric_limits<int64_t>::max() ||
      database > std::numeric_limits<int>::max()) {
    return Damaged("the record of the followed primary is malformed");
  }
  return Upstream{{std::string(host), static_cast<int>(port)},
                  (flags & kIncomplete) != 0,
                  {std::string(history), static_cast<int64_t>(offset), static_cast<int>(database)},
                  (flags & kUnsynced) != 0};
}

}  // namespace larder
