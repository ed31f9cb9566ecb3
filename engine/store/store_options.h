#ifndef LARDER_ENGINE_STORE_STORE_OPTIONS_H_
#define LARDER_ENGINE_STORE_STORE_OPTIONS_H_

#include <rocksdb/options.h>

#include <memory>

#include "engine/memory_budget.h"
#include "engine/store/store_sizes.h"

namespace larder {

// Pinned, so that a newer RocksDB writes the same files.
inline constexpr uint32_t kTableFormatVersion = 5;

// How Larder sets RocksDB up.
rocksdb::Options StoreOptions(const StoreSizes& sizes,
                              const std::shared_ptr<rocksdb::Cache>& block_cache);

std::shared_ptr<rocksdb::Cache> NewBlockCache(const MemoryBudget& budget);

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_OPTIONS_H_
