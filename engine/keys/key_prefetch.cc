#include "engine/keys/key_prefetch.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "encoding/keys.h"
#include "encoding/metadata.h"
#include "engine/storage/storage.h"
#include "engine/transaction/keyspace.h"
#include "engine/types/field_table.h"
#include "engine/types/type_table.h"

namespace larder {

static_assert(kKeysFromMemory == HotCache::Prefetcher::kMaxKeys);

void PrefetchFromMemory(Keyspace& keyspace, int database, std::span<const std::string_view> keys) {
  const DatabaseId id = keyspace.storage().catalog().IdOf(database);
  HotCache::Prefetcher prefetcher(keyspace.storage().hot_cache());
  for (const std::string_view key : keys.first(std::min(keys.size(), kKeysFromMemory))) {
    prefetcher.Add(MetadataKey(id, key));
  }
}

bool PrefetchElements(Keyspace& keyspace, int database, std::span<const KeyAndElement> elements) {
  const DatabaseId id = keyspace.storage().catalog().IdOf(database);
  HotCache& cache = keyspace.storage().hot_cache();
  HotCache::Prefetcher prefetcher(cache);
  bool has_found = false;
  // Neighbours often name the same key.
  std::optional<std::string_view> last_key;
  ObjectId object = kNoObject;
  char space = 0;
  for (const auto& [key, element] : elements) {
    if (std::exchange(last_key, key) != key) {
      const Record record = cache.Peek(MetadataKey(id, key));
      const Metadata metadata =
          record.present() ? DecodeMetadata(record.value()).value_or(Metadata()) : Metadata();
      object = metadata.object;
      space = metadata.packed() ? '\0' : RowFor(metadata.type).field_space;
    }
    if (space == 0) continue;
    prefetcher.Add(FieldTable::KeyOf(object, space, element));
    has_found = true;
  }
  return has_found;
}

void PrefetchFromDisk(Keyspace& keyspace, int database, std::span<const std::string_view> keys) {
  const DatabaseId id = keyspace.storage().catalog().IdOf(database);
  std::vector<std::string> cold;
  for (const std::string_view key : keys) {
    const RecordKey record = MetadataKey(id, key);
    if (keyspace.storage().hot_cache().Peek(record).empty()) cold.emplace_back(record.view());
  }
  keyspace.storage().store().Prefetch(std::move(cold));
}

}  // namespace larder
