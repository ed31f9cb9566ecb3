#include "engine/memory/memory_budget.h"

#include <algorithm>

namespace larder {
namespace {

// The part of the caches that is never lent.
constexpr size_t kKeptOneIn = 8;

}  // namespace

MemoryBudget MemoryBudget::For(size_t maxmemory, size_t hot_cache_size) {
  constexpr size_t kMegabyte = 1 << 20;
  constexpr size_t kProgram = 24 * kMegabyte;
  constexpr size_t kMinCaches = 4 * kMegabyte;
  // A budget that cannot spare this is overrun rather than unable to serve.
  constexpr size_t kMinRoom = 76 * kMegabyte;

  MemoryBudget budget;
  budget.memtable = std::clamp(maxmemory / 16, 2 * kMegabyte, 64 * kMegabyte);
  budget.unlogged = std::clamp(maxmemory / 64, kMegabyte, 32 * kMegabyte);
  budget.command = std::clamp(maxmemory / 128, kMegabyte, 16 * kMegabyte);
  // Their buffers, compressors and unfinished filters, and the pages that they have just freed.
  const size_t compactions = std::min(maxmemory / 10, 12 * kMegabyte);
  const size_t taken = kProgram + kMemtables * budget.memtable + compactions + maxmemory / 10;
  const size_t caches = std::max(maxmemory, taken + kMinCaches) - taken;
  budget.block_cache = caches / 4;
  budget.hot_cache = hot_cache_size != 0 ? hot_cache_size : caches - budget.block_cache;
  budget.movable = hot_cache_size != 0 ? 0 : caches / 2;
  budget.reserve = maxmemory / 16;
  // Work that needs all of this keeps other writers waiting, and their memtables empty.
  budget.room = std::max(
      kMinRoom, caches - caches / kKeptOneIn + maxmemory / 10 + (kMemtables - 1) * budget.memtable);
  budget.work = std::max(24 * budget.command, maxmemory / 16);
  return budget;
}

// A small cache must be ready to lend most of itself at once, which a dirty record prevents.
size_t MemoryBudget::dirty() const {
  constexpr size_t kAlwaysClean = 24 << 20;
  return std::max(hot_cache / 8, (hot_cache - std::min(hot_cache, kAlwaysClean)) * 2 / 5);
}

MemoryBudget MemoryBudget::Lending(size_t bytes) const {
  const auto caches = static_cast<double>(hot_cache + block_cache);
  const double kept = std::max(1 - static_cast<double>(bytes) / caches, 1.0 / kKeptOneIn);
  MemoryBudget budget = *this;
  budget.hot_cache = static_cast<size_t>(static_cast<double>(hot_cache) * kept);
  budget.block_cache = static_cast<size_t>(static_cast<double>(block_cache) * kept);
  return budget;
}

MemoryBudget MemoryBudget::WithRoomFor(size_t index_bytes) const {
  // Half of the block cache's own share stays with the blocks of data.
  const size_t wanted = index_bytes + index_bytes / 8;
  const size_t moved = std::min(wanted - std::min(wanted, block_cache / 2), movable);
  MemoryBudget budget = *this;
  budget.block_cache += moved;
  budget.hot_cache -= moved;
  budget.movable -= moved;
  return budget;
}

}  // namespace larder
