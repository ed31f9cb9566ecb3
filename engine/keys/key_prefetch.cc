#include "engine/keys/key_prefetch.h"

#include <algorithm>
#include <string>
#include <vector>

#include "encoding/keys.h"
#include "engine/cache/hot_cache.h"
#include "engine/engine.h"
#include "engine/store/store.h"

namespace larder {

static_assert(kKeysFromMemory <= HotCache::Prefetcher::kMaxKeys);

void PrefetchFromMemory(Engine& engine, int database, std::span<const std::string_view> keys) {
  const DatabaseId id = engine.catalog().IdOf(database);
  HotCache::Prefetcher prefetcher(engine.hot_cache());
  for (const std::string_view key : keys.first(std::min(keys.size(), kKeysFromMemory))) {
    prefetcher.Add(MetadataKey(id, key));
  }
}

void PrefetchFromDisk(Engine& engine, int database, std::span<const std::string_view> keys) {
  const DatabaseId id = engine.catalog().IdOf(database);
  std::vector<std::string> cold;
  for (const std::string_view key : keys) {
    const RecordKey record = MetadataKey(id, key);
    if (!engine.hot_cache().Contains(record)) cold.emplace_back(record.view());
  }
  engine.store().Prefetch(std::move(cold));
}

}  // namespace larder
