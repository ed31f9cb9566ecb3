#ifndef LARDER_ENGINE_STORAGE_STORAGE_H_
#define LARDER_ENGINE_STORAGE_STORAGE_H_

#include <functional>
#include <string>

#include "encoding/status.h"
#include "engine/cache/hot_cache.h"
#include "engine/cache/range_cache.h"
#include "engine/catalog/catalog.h"
#include "engine/commit/commit_queue.h"
#include "engine/disk/directory.h"
#include "engine/memory/memory_budget.h"
#include "engine/replication_log/replication_log.h"
#include "engine/storage/write_back_task.h"
#include "engine/store/store.h"
#include "engine/write_back/write_back_store.h"

namespace larder {

// The records of one data directory, on the disk and in memory, and the commit path that keeps the
// two in step. It knows nothing of keys or their locks. Only the engine may include this.
// Thread-safe.
class Storage {
 public:
  struct Options {
    Access access;
    int databases;
    MemoryBudget budget;
    // Null for the real file system.
    rocksdb::Env* env = nullptr;
    // Null for threads of its own.
    Scheduler* scheduler = nullptr;
  };

  // Quick. Nothing may be read or written before Load.
  Storage(Directory directory, const Options& options, CommitQueue::Callbacks callbacks);
  ~Storage() { Stop(); }
  // Ends the threads. See CommitQueue::Stop.
  void Stop();

  // Replays the log. If a full disk lets the store open only for reading, the commit queue has
  // failed afterwards. Without the catalog only records can be read, not databases. For
  // `on_damage` see ReplayPatchLog.
  Status Load(bool with_catalog = true, const DamageReport& on_damage = nullptr);
  // Closes the store, runs `while_closed`, opens what is then in its place, and forgets all that
  // was known of the former. The commit queue is suspended, and the caller holds every key lock.
  Status Reload(const std::function<void()>& while_closed);
  // After a failure of the commit queue, takes memory back to what the store holds. The caller
  // holds every key lock.
  void ForgetUnlogged();
  // Logs all that is committed, and writes the dirty records back if the disk has room.
  Status WriteBack() { return write_back_.WriteAll(); }
  // For Access::kImport, after the importer's Finish: makes the directory a complete one.
  Status FinishImport();

  Access access() const { return access_; }
  const Directory& directory() const { return directory_; }
  // The store lacks the latest changes of metadata and element records, which records() has.
  Store& store() { return store_; }
  WriteBackStore& records() { return records_; }
  Catalog& catalog() { return catalog_; }
  ReplicationLog& replication_log() { return replication_log_; }
  HotCache& hot_cache() { return hot_cache_; }
  RangeCache& hot_ranges() { return hot_ranges_; }
  CommitQueue& commits() { return commits_; }

 private:
  CommitQueue::Callbacks AlsoReleasingRecords(CommitQueue::Callbacks callbacks);

  const Access access_;
  Directory directory_;
  Store store_;
  WriteBackStore records_;
  Catalog catalog_;
  ReplicationLog replication_log_;
  CommitQueue commits_;
  HotCache hot_cache_;
  RangeCache hot_ranges_;
  WriteBackTask write_back_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORAGE_STORAGE_H_
