#include "engine/keys/key_size.h"

#include <algorithm>

#include "encoding/keys.h"
#include "engine/keys/element_cursor.h"
#include "engine/storage/storage.h"
#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

constexpr uint64_t kMaxSampledRecords = 1000;
constexpr uint64_t kMaxSampledBytes = 1 << 20;

}  // namespace

StatusOr<uint64_t> KeyBytes(Database db, std::string_view key, const Entry& entry,
                            Precision precision) {
  Transaction& txn = db.txn();
  uint64_t bytes = entry.record.key().size() + entry.record.value().size();
  if (entry.metadata.packed()) return bytes;
  const RecordKey prefix = ObjectPrefix(entry.metadata.object);
  ElementCursor elements(db, key, entry);
  for (uint64_t count = 0; elements.Next(); ++count) {
    if (precision == Precision::kEstimate &&
        (count == kMaxSampledRecords || bytes > kMaxSampledBytes)) {
      RETURN_IF_ERROR(txn.RequireMayWait());
      bytes += txn.keyspace().storage().store().EstimateBytes(elements.key(), PrefixEnd(prefix));
      // However well it compresses, each element has a byte.
      return std::max(bytes, entry.metadata.length);
    }
    bytes += elements.key().size() + elements.value().size();
  }
  RETURN_IF_ERROR(elements.status());
  return bytes;
}

uint64_t EstimateStoredBytes(const Keyspace& keyspace, std::string_view prefix) {
  return keyspace.storage().store().EstimateBytes(prefix, PrefixEnd(prefix));
}

}  // namespace larder
