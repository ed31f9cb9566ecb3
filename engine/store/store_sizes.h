#ifndef LARDER_ENGINE_STORE_STORE_SIZES_H_
#define LARDER_ENGINE_STORE_STORE_SIZES_H_

#include <algorithm>
#include <cstdint>

#include "engine/memory_budget.h"

namespace larder {

// The sizes of what RocksDB writes at a time. On a small disk they shrink with the unit of its
// DiskSpace, so that a compaction fits in the room that is kept free.
struct StoreSizes {
  static StoreSizes For(const MemoryBudget& budget, uint64_t unit) {
    return {std::min<uint64_t>(budget.memtable, unit), unit / 2, 4 * unit, 6 * unit};
  }

  bool operator==(const StoreSizes&) const = default;

  uint64_t memtable = 0;
  uint64_t table_file = 0;
  uint64_t first_level = 0;
  uint64_t compaction = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_SIZES_H_
