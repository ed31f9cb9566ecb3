#ifndef LARDER_ENGINE_STORE_STORE_H_
#define LARDER_ENGINE_STORE_STORE_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "encoding/status.h"
#include "engine/disk/directory.h"
#include "engine/disk/disk_space.h"
#include "engine/memory/memory_budget.h"
#include "engine/record/record.h"
#include "engine/store/miss_streak.h"
#include "engine/store/store_sizes.h"
#include "engine/store/store_usage.h"
#include "engine/store/table_summary.h"
#include "engine/system/io_mode.h"
#include "engine/system/mutex.h"

namespace rocksdb {
class Cache;
class DB;
class Env;
}  // namespace rocksdb

namespace larder {

class BulkLoad;
class GuardedEnv;
class Recovery;

// The records on disk: an ordered map with a write-ahead log, which is RocksDB. Thread-safe.
class Store {
 public:
  // Walks forward through the records in [begin, end) as they were when it was made. A block that
  // cannot be read is an error, and never the end. A range within one object or one database must
  // be reachable, or else the walk may show records that were deleted with it as a whole.
  class Iterator {
   public:
    // For a `max_gap` other than zero, see engine/record/long_gap.h.
    Iterator(const Store& store, std::string_view begin, std::string_view end, IoMode io_mode,
             uint64_t max_gap = 0);
    ~Iterator();

    // Each says whether the iterator now stands on a record. Seek comes first.
    StatusOr<bool> Seek(std::string_view key);
    StatusOr<bool> Next();

    // Valid until the iterator moves.
    std::string_view key() const;
    std::string_view value() const;

    // Any record, present or absent, as it was when the iterator was made. Seek comes next.
    StatusOr<Record> Read(std::string_view key);

   private:
    struct State;

    std::unique_ptr<State> state_;
  };

  // `env` is the file system, or null for the real one.
  static StatusOr<std::unique_ptr<Store>> Open(const Directory& directory, Access access,
                                               const MemoryBudget& budget, rocksdb::Env* env);
  // One that is closed until Load, for a caller that cannot wait for the log to be replayed.
  Store(const Directory& directory, Access access, const MemoryBudget& budget, rocksdb::Env* env);
  // If a full disk keeps it from opening for writing, it opens for reading, and load_failure() has
  // the cause.
  Status Load();
  const Status& load_failure() const { return load_failure_; }
  ~Store();

  // Closes RocksDB as soon as no call or iterator uses it, runs `while_closed`, and opens it again.
  // Meanwhile other calls fail or give nothing. After a failure it is open for reading at most. One
  // thread at a time.
  Status Reopen(const std::function<void()>& while_closed);

  // A present or an absent record. In kNoWait mode, from memory or the kernel's page cache.
  StatusOr<Record> Read(std::string_view key, IoMode io_mode) const;
  // Has the disk fetch the blocks of all these records at once, and waits for them.
  void Prefetch(std::vector<std::string> keys) const;

  // Applies all of `records` or none, in their order, and hands them to the operating system's copy
  // of the log. Would block while RocksDB holds writers back. If there is a `copied`, it is called
  // as soon as the records are no longer needed.
  Status Write(std::span<const Record> records, IoMode io_mode,
               const std::function<void()>& copied);
  // Makes every finished Write survive a power cut.
  Status SyncLog();
  // What has been written since the last call.
  struct Writes {
    uint64_t bytes = 0;
    uint64_t deletes = 0;
    bool deletes_range = false;
  };
  Writes TakeWrites();
  uint64_t written_bytes() const { return written_bytes_; }
  // Under Access::kImport, Read and Write go through a BulkLoad, which this ends.
  Status FinishBulkLoad();

  // Roughly the space that [begin, end) takes in table files and memtables, with what is deleted
  // but not yet compacted. May read the disk.
  uint64_t EstimateBytes(std::string_view begin, std::string_view end) const;
  std::vector<TableSummary> tables() const;
  // What the indexes and filters of all table files would take in the block cache.
  uint64_t IndexBytes() const;
  // Reads every block of every table file.
  Status VerifyChecksums() const;

  // Makes a store of this moment at `path`, which must not exist, out of hard links to the table
  // files. Writes go on meanwhile.
  Status Checkpoint(const std::string& path);

  // Moves the memtable into a table file, which frees the log.
  Status Flush();
  // Rewrites the files with keys from `first` to `last` without what is deleted or overwritten. An
  // empty key is no bound. Writes go on meanwhile.
  Status Compact(std::string_view first, std::string_view last);
  // Rewrites these files, neighbours in one level, with Compression::kTight. Would block if one of
  // them is being compacted, or is gone.
  Status Recompress(std::span<const TableSummary> neighbours);
  // For the files that compactions write from now on. It is kTight once the store is opened,
  // except for an import.
  void SetCompression(Compression compression);
  bool is_compacting() const;
  // Makes every flush and compaction give up, until the next Reopen.
  void CancelBackgroundWork();

  // All but the block cache, whose size changes often and without waiting.
  void SetBudget(const MemoryBudget& budget);
  void SetCacheCapacity(size_t bytes);

  // Whether a read has met a bad block since the store was opened.
  bool damaged() const { return damaged_; }

  const DiskSpace& space() const { return space_; }
  // See DiskSpace::Tend.
  void TendSpace();
  // Unless this is OK, RocksDB neither writes nor compacts until the store is reopened.
  Status background_failure() const;

  StoreUsage usage() const;

 private:
  class Lease;

  static constexpr uint32_t kClosed = 1U << 31;

  Status OpenDatabase(Access access, bool creates);
  bool CanFlush(uint64_t bytes) const;
  StoreSizes WantedSizes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(budget_mutex_);
  void Resize() ABSL_EXCLUSIVE_LOCKS_REQUIRED(budget_mutex_);
  void ChangeOptions(rocksdb::DB& db, const std::unordered_map<std::string, std::string>& values)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(budget_mutex_);
  Status NoteDamage(Status status) const;

  const std::string path_;
  const Access access_;
  const bool is_new_;
  DiskSpace space_;
  const std::unique_ptr<GuardedEnv> env_;
  const std::shared_ptr<rocksdb::Cache> block_cache_;
  Mutex budget_mutex_;
  MemoryBudget budget_ ABSL_GUARDED_BY(budget_mutex_);
  StoreSizes sizes_ ABSL_GUARDED_BY(budget_mutex_);
  Compression compression_ ABSL_GUARDED_BY(budget_mutex_) = Compression::kTight;
  // The store has been opened without the room to move its logs into a table.
  std::atomic<bool> keeps_logs_ = false;
  // Of those that were written lately, and may not have been compacted.
  std::atomic<size_t> longest_key_ = 0;
  // The disk has been low since the store was opened, or since it was critical.
  std::atomic<bool> cannot_compact_ = false;
  std::atomic<bool> starved_ = false;
  Status load_failure_;
  // Meanwhile RocksDB syncs a file and keeps every writer waiting, one in kNoWait mode too.
  std::atomic<bool> changing_options_ = false;

  // The number of Leases, and kClosed while there may be no more.
  mutable std::atomic<uint32_t> leases_ = kClosed;
  // Before RocksDB, which reads through it.
  std::unique_ptr<Recovery> recovery_;
  std::unique_ptr<rocksdb::DB> db_;
  // Changed only while there is no Lease.
  bool writable_ = false;
  std::unique_ptr<BulkLoad> bulk_;
  mutable std::atomic<bool> damaged_ = false;
  mutable MissStreak misses_;
  // For TakeWrites.
  std::atomic<uint64_t> written_bytes_ = 0;
  std::atomic<uint64_t> written_deletes_ = 0;
  std::atomic<bool> written_range_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_STORE_H_
