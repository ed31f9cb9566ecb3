#include "engine/maintenance/compactor.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "engine/maintenance/waste_map.h"
#include "engine/store/store.h"

namespace larder {
namespace {

constexpr uint64_t kBusyBytesPerRound = 1 << 20;
constexpr size_t kRegionsPerRound = 16;
// With more writes than this, tight compression would take a good part of a core.
constexpr uint64_t kBurstBytesPerRound = 8 << 20;
constexpr size_t kRecompressedTogether = 4;
constexpr size_t kRecompressionsPerRound = 8;

// However narrow a compaction is, it takes the newest files through the first level, which is the
// whole of a small store and a few hundred megabytes of a large one. So much waste pays for that.
double MinWaste(const WasteMap& map) {
  return static_cast<double>(std::clamp<uint64_t>(map.table_bytes() / 64, 32 << 10, 4 << 20));
}

// What the first level in use would grow by under quick compression, which leaves it uncompressed.
uint64_t UncompressedGrowth(const std::vector<TableSummary>& tables) {
  std::map<int, uint64_t> by_level;
  for (const TableSummary& table : tables) {
    if (table.level == 0) continue;
    by_level[table.level] += table.raw_bytes - std::min(table.raw_bytes, table.bytes);
  }
  return by_level.empty() ? 0 : by_level.begin()->second;
}

}  // namespace

StatusOr<bool> Compactor::Run() {
  const Store::Writes writes = store_.TakeWrites();
  const uint64_t written = writes.bytes;
  unflushed_deletes_ += writes.deletes;
  unflushed_range_ |= writes.deletes_range;
  const uint64_t table_bytes = store_.usage().table_file_bytes;
  if (std::exchange(table_bytes_, table_bytes) != table_bytes) settled_ = false;
  if (written == 0 && settled_) return false;
  settled_ = false;
  busy_ = written > kBusyBytesPerRound;
  const bool in_burst = written > kBurstBytesPerRound;
  std::vector<TableSummary> tables = store_.tables();
  const bool quick = in_burst && UncompressedGrowth(tables) < store_.space().kept_bytes() / 2;
  store_.SetCompression(quick ? Compression::kQuick : Compression::kTight);
  unflushed_bytes_ += written;
  ASSIGN_OR_RETURN(const bool flushed, FlushIfWorthwhile(tables));
  if (flushed) tables = store_.tables();

  const WasteMap map(store_, tables, /*counts_puts=*/!busy_);
  deleted_bytes_ = map.deleted_bytes();
  live_bytes_ = map.table_bytes() - deleted_bytes_;
  const std::vector<WasteMap::Range> ranges = map.WorstRanges(kRegionsPerRound, MinWaste(map));
  for (const WasteMap::Range& range : ranges) {
    RETURN_IF_ERROR(store_.Compact(range.first, range.last));
  }
  bool rewrote = !ranges.empty();
  if (!rewrote && !in_burst) {
    ASSIGN_OR_RETURN(rewrote, Recompress());
  }
  // While RocksDB is at work, the files may have changed under the map.
  settled_ = !rewrote && !busy_ && !store_.is_compacting();
  return rewrote;
}

// From the top down, or the shrinking of a level would have RocksDB empty the one above into it.
StatusOr<bool> Compactor::Recompress() {
  std::vector<TableSummary> tables = store_.tables();
  std::ranges::sort(tables, {},
                    [](const TableSummary& t) { return std::tie(t.level, t.smallest); });
  const auto is_quick = [](const TableSummary& table) {
    return table.level > 0 && table.compression == Compression::kQuick;
  };
  size_t done = 0;
  for (auto end = tables.begin(); done < (busy_ ? 1 : kRecompressionsPerRound);) {
    const auto begin = std::find_if(end, tables.end(), is_quick);
    if (begin == tables.end() || store_.written_bytes() > kBurstBytesPerRound) break;
    // It would fail, round after round.
    if (store_.space().critical() || store_.damaged()) break;
    end = std::find_if(
        begin, begin + std::min<size_t>(tables.end() - begin, kRecompressedTogether),
        [&](const auto& table) { return !is_quick(table) || table.level != begin->level; });
    const Status status = store_.Recompress({begin, end});
    if (IsWouldBlock(status)) continue;
    RETURN_IF_ERROR(status);
    ++done;
  }
  return done != 0;
}

// What the files have lost since that round was deleted data, and what they have gained is live.
uint64_t Compactor::ReclaimableOf(uint64_t table_bytes) const {
  return std::min(deleted_bytes_.load(), table_bytes - std::min(table_bytes, live_bytes_.load()));
}

// A flush frees the log, and puts tombstones where the map sees them.
StatusOr<bool> Compactor::FlushIfWorthwhile(std::span<const TableSummary> tables) {
  const WasteMap map(store_, tables, /*counts_puts=*/false);
  const double waste =
      static_cast<double>(busy_ ? 0 : unflushed_bytes_) +
      static_cast<double>(unflushed_deletes_) * (kTombstoneBytes + map.record_bytes());
  // A flush that finds no room stops the store, but a deleted range may leave little to write.
  const bool pays = waste >= MinWaste(map) && !store_.space().starved();
  if (!std::exchange(unflushed_range_, false) && !pays) return false;
  unflushed_bytes_ = 0;
  unflushed_deletes_ = 0;
  RETURN_IF_ERROR(store_.Flush());
  return true;
}

}  // namespace larder
