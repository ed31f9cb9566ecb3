#ifndef LARDER_ENGINE_MEMORY_MEMORY_BUDGET_H_
#define LARDER_ENGINE_MEMORY_MEMORY_BUDGET_H_

#include <cstddef>

namespace larder {

// How maxmemory is shared out. What no field names is left for the program itself, compaction and
// the allocator's slack.
struct MemoryBudget {
  // The store has at most this many memtables at a time.
  static constexpr int kMemtables = 3;

  // `hot_cache_size` overrides the hot cache's share unless it is zero.
  static MemoryBudget For(size_t maxmemory, size_t hot_cache_size = 0);

  // With so much moved from the hot cache to the block cache that the indexes and filters fit, as
  // far as that is allowed. They spare every cold command a read, which no record can match.
  MemoryBudget WithRoomFor(size_t index_bytes) const;

  // With up to `bytes` taken from the two caches, in proportion, for the MemoryAccount.
  MemoryBudget Lending(size_t bytes) const;

  // The part of `hot_cache` that dirty records fill before they are written back.
  size_t dirty() const;

  size_t hot_cache = 0;
  // Table blocks, with their indexes and filters.
  size_t block_cache = 0;
  // Each memtable.
  size_t memtable = 0;
  // Writes that wait for the log, above which writers are held back.
  size_t unlogged = 0;
  // What one command may gather before it moves its writes, or its reply, to the disk.
  size_t command = 0;
  // The part of `hot_cache` that WithRoomFor may move.
  size_t movable = 0;

  // What the MemoryAccount has without borrowing from the caches, and the most that it can have.
  size_t reserve = 0;
  size_t room = 0;
  // What long and large transactions share.
  size_t work = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_MEMORY_MEMORY_BUDGET_H_
