#ifndef LARDER_ENGINE_STORE_STORE_OPTIONS_H_
#define LARDER_ENGINE_STORE_STORE_OPTIONS_H_

#include <rocksdb/options.h>

#include <memory>
#include <string>
#include <unordered_map>

#include "engine/memory/memory_budget.h"
#include "engine/rocksdb_support/versions.h"
#include "engine/store/store_sizes.h"
#include "engine/store/table_summary.h"

namespace larder {

inline constexpr int kLastLevel = 8;

// How Larder sets RocksDB up.
rocksdb::Options StoreOptions(const StoreSizes& sizes, Compression compression,
                              const std::shared_ptr<rocksdb::Cache>& block_cache);

// The same for a RocksDB that is open, in the words of its SetOptions.
using OptionValues = std::unordered_map<std::string, std::string>;
OptionValues OptionChanges(const StoreSizes& sizes);
OptionValues OptionChanges(Compression compression);

std::shared_ptr<rocksdb::Cache> NewBlockCache(const MemoryBudget& budget);

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_OPTIONS_H_
