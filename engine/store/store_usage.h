#ifndef LARDER_ENGINE_STORE_STORE_USAGE_H_
#define LARDER_ENGINE_STORE_STORE_USAGE_H_

#include <cstdint>

namespace larder {

// What the store takes of the memory and of the disk.
struct StoreUsage {
  uint64_t block_cache_bytes = 0;
  uint64_t memtable_bytes = 0;
  uint64_t table_reader_bytes = 0;
  uint64_t table_file_bytes = 0;
  uint64_t compaction_debt_bytes = 0;
  // What long keys may add to a compaction, which holds copies of one for each of its inputs.
  uint64_t long_key_bytes = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_USAGE_H_
