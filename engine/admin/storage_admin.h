#ifndef LARDER_ENGINE_ADMIN_STORAGE_ADMIN_H_
#define LARDER_ENGINE_ADMIN_STORAGE_ADMIN_H_

#include <cstdint>

#include "encoding/status.h"
#include "engine/cache/cache_usage.h"
#include "engine/store/store_usage.h"
#include "engine/write_back/write_back_usage.h"

namespace larder {

class Maintenance;
class Storage;

// What an operator can see of the storage, and ask of it. Thread-safe.
class StorageAdmin {
 public:
  struct LogFigures {
    uint64_t logged_groups = 0;
    uint64_t synced_groups = 0;
    uint64_t unlogged_bytes = 0;
    double seconds_since_sync = 0;
    bool sync_overdue = false;
    bool failed = false;
    // Writes to the store that took 100 ms or more, with one that has not ended.
    uint64_t stalls = 0;
    double stall_seconds = 0;
    bool stalled = false;
  };

  StorageAdmin(Storage& storage, Maintenance& maintenance)
      : storage_(storage), maintenance_(maintenance) {}

  CacheUsage hot_cache_usage() const;
  StoreUsage store_usage() const;
  WriteBackUsage write_back_usage() const;
  LogFigures log_figures() const;
  // An estimate of the deleted data in table files of that size.
  uint64_t ReclaimableOf(uint64_t table_bytes) const;
  // Whether a read has met a bad block since the store was opened.
  bool damaged() const;

  // Begins to rewrite every table file, in the background. False if that is under way already.
  bool BeginFullCompaction();
  bool is_compacting_fully() const;
  bool full_compaction_failed() const;

  // Moves all that is committed into table files, which frees the log.
  Status Flush();

 private:
  Storage& storage_;
  Maintenance& maintenance_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_ADMIN_STORAGE_ADMIN_H_
