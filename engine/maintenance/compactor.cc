#include "engine/maintenance/compactor.h"

#include <algorithm>
#include <utility>

#include "engine/maintenance/waste_map.h"
#include "engine/store/store.h"

namespace larder {
namespace {

constexpr uint64_t kBusyBytesPerRound = 1 << 20;
constexpr size_t kRegionsPerRound = 16;

// However narrow a compaction is, it takes the newest files through the first level, which is the
// whole of a small store and a few hundred megabytes of a large one. So much waste pays for that.
double MinWaste(const WasteMap& map) {
  return static_cast<double>(std::clamp<uint64_t>(map.table_bytes() / 64, 32 << 10, 4 << 20));
}

}  // namespace

void Compactor::Note(std::span<const Record> records) {
  uint64_t bytes = 0;
  uint64_t deletes = 0;
  for (const Record& record : records) {
    bytes += record.key().size() + record.value().size();
    if (record.state() == Record::State::kAbsent) ++deletes;
    if (record.state() == Record::State::kRangeDeleted) unflushed_range_ = true;
  }
  if (deletes != 0) unflushed_deletes_ += deletes;
  bytes_since_round_ += bytes;
}

StatusOr<bool> Compactor::Run() {
  const uint64_t written = bytes_since_round_.exchange(0);
  const uint64_t table_bytes = store_.usage().table_file_bytes;
  if (std::exchange(table_bytes_, table_bytes) != table_bytes) settled_ = false;
  if (written == 0 && settled_) return false;
  settled_ = false;
  busy_ = written > kBusyBytesPerRound;
  unflushed_bytes_ += written;
  RETURN_IF_ERROR(FlushIfWorthwhile());

  const WasteMap map(store_, /*counts_puts=*/!busy_);
  deleted_bytes_ = map.deleted_bytes();
  live_bytes_ = map.table_bytes() - deleted_bytes_;
  const std::vector<WasteMap::Range> ranges = map.WorstRanges(kRegionsPerRound, MinWaste(map));
  for (const WasteMap::Range& range : ranges) {
    RETURN_IF_ERROR(store_.Compact(range.first, range.last));
  }
  // While RocksDB is at work, the files may have changed under the map.
  settled_ = ranges.empty() && !busy_ && !store_.is_compacting();
  return !ranges.empty();
}

// What the files have lost since that round was deleted data, and what they have gained is live.
uint64_t Compactor::ReclaimableOf(uint64_t table_bytes) const {
  return std::min(deleted_bytes_.load(), table_bytes - std::min(table_bytes, live_bytes_.load()));
}

// A flush frees the log, and puts tombstones where the map sees them.
Status Compactor::FlushIfWorthwhile() {
  const WasteMap map(store_, /*counts_puts=*/false);
  const double waste =
      static_cast<double>(busy_ ? 0 : unflushed_bytes_) +
      static_cast<double>(unflushed_deletes_) * (kTombstoneBytes + map.record_bytes());
  if (!unflushed_range_.exchange(false) && waste < MinWaste(map)) return OkStatus();
  unflushed_bytes_ = 0;
  unflushed_deletes_ = 0;
  return store_.Flush();
}

}  // namespace larder
