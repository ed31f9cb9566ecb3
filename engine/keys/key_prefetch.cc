#include "engine/keys/key_prefetch.h"

#include <algorithm>
#include <string>
#include <vector>

#include "encoding/keys.h"
#include "engine/storage/storage.h"
#include "engine/transaction/keyspace.h"

namespace larder {

constexpr size_t kKeysFromMemory = HotCache::Prefetcher::kMaxKeys;

void PrefetchFromMemory(Keyspace& keyspace, int database, std::span<const std::string_view> keys) {
  const DatabaseId id = keyspace.storage().catalog().IdOf(database);
  HotCache::Prefetcher prefetcher(keyspace.storage().hot_cache());
  for (const std::string_view key : keys.first(std::min(keys.size(), kKeysFromMemory))) {
    prefetcher.Add(MetadataKey(id, key));
  }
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
