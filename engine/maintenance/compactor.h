#ifndef LARDER_ENGINE_MAINTENANCE_COMPACTOR_H_
#define LARDER_ENGINE_MAINTENANCE_COMPACTOR_H_

#include <atomic>
#include <cstdint>
#include <span>

#include "encoding/status.h"
#include "engine/store/table_summary.h"

namespace larder {

class Store;

// Gives the space of deleted and overwritten records back. RocksDB compacts only under the pressure
// of new writes; this flushes the log and rewrites table files whenever the gain is worth the cost.
// It also lets a burst of writes be compressed quickly, and compresses them tightly afterwards.
class Compactor {
 public:
  explicit Compactor(Store& store) : store_(store) {}

  // One round, of bounded size, to be run every few seconds by one thread at a time. Returns
  // whether it rewrote anything, in which case there may be more to do.
  StatusOr<bool> Run();

  // Whether much was written before the last round. Such a round looks only at what was deleted,
  // and leaves what was overwritten to RocksDB.
  bool busy() const { return busy_; }

  // How much of the `table_bytes` that the store has now is deleted data, going by the last round.
  // Thread-safe, and as cheap as two loads.
  uint64_t ReclaimableOf(uint64_t table_bytes) const;

 private:
  StatusOr<bool> FlushIfWorthwhile(std::span<const TableSummary> tables);
  // Returns whether it rewrote anything.
  StatusOr<bool> Recompress();

  Store& store_;
  bool busy_ = false;
  // The last round saw everything, and found nothing to do.
  bool settled_ = false;

  // As the last round found the table files.
  uint64_t table_bytes_ = 0;
  std::atomic<uint64_t> live_bytes_ = 0;
  std::atomic<uint64_t> deleted_bytes_ = 0;

  // Since this object last flushed the memtable.
  uint64_t unflushed_bytes_ = 0;
  uint64_t unflushed_deletes_ = 0;
  bool unflushed_range_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_MAINTENANCE_COMPACTOR_H_
