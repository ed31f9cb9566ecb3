#ifndef LARDER_ENGINE_STORE_STORE_SIZES_H_
#define LARDER_ENGINE_STORE_STORE_SIZES_H_

#include <algorithm>
#include <cstdint>

#include "engine/disk/disk_space.h"
#include "engine/memory/memory_budget.h"

namespace larder {

// The sizes of what RocksDB writes at a time. On a small disk they shrink with the unit of its
// DiskSpace, so that a compaction fits in the room that is kept free.
struct StoreSizes {
  static constexpr uint64_t kMostNewFiles = 36;

  static StoreSizes For(const MemoryBudget& budget, uint64_t unit) {
    const uint64_t memtable = std::min<uint64_t>(budget.memtable, unit);
    const uint64_t files = unit < DiskSpace::kLargestUnit ? 8 * unit / memtable : kMostNewFiles;
    return {memtable, unit / 2, std::min(8 * memtable, 4 * unit), 6 * unit,
            static_cast<int>(std::min(files, kMostNewFiles))};
  }

  // From so many on they are slowed.
  int new_files_to_slow() const { return std::max(new_files * 5 / 9, 7); }

  bool operator==(const StoreSizes&) const = default;

  uint64_t memtable = 0;
  uint64_t table_file = 0;
  uint64_t first_level = 0;
  uint64_t compaction = 0;
  // With so many flushed files waiting for compaction, writers wait too.
  int new_files = 0;
  // Otherwise RocksDB begins no compaction unasked.
  bool compacts_itself = true;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_SIZES_H_
