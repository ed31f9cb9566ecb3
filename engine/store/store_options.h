#ifndef LARDER_ENGINE_STORE_STORE_OPTIONS_H_
#define LARDER_ENGINE_STORE_STORE_OPTIONS_H_

#include <rocksdb/options.h>

#include <memory>
#include <string>

#include "engine/memory_budget.h"
#include "engine/store/store_sizes.h"
#include "engine/store/table_summary.h"

namespace larder {

// Pinned, so that a newer RocksDB writes the same files.
inline constexpr uint32_t kTableFormatVersion = 5;

inline constexpr int kLastLevel = 8;

// How Larder sets RocksDB up.
rocksdb::Options StoreOptions(const StoreSizes& sizes,
                              const std::shared_ptr<rocksdb::Cache>& block_cache);

// A value for RocksDB's option `compression_per_level`.
std::string CompressionByLevel(Compression compression);

std::shared_ptr<rocksdb::Cache> NewBlockCache(const MemoryBudget& budget);

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_OPTIONS_H_
