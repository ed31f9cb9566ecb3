#ifndef LARDER_ENGINE_STORE_H_
#define LARDER_ENGINE_STORE_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "encoding/status.h"
#include "engine/directory.h"
#include "engine/memory_budget.h"
#include "engine/record.h"
#include "engine/table_summary.h"
#include "engine/would_block.h"

namespace rocksdb {
class Cache;
class DB;
class Env;
}  // namespace rocksdb

namespace larder {

class BulkLoad;

// The records on disk: an ordered map with a write-ahead log, which is RocksDB. Thread-safe.
class Store {
 public:
  // Walks forward through the records in [begin, end) as they were when it was made.
  class Iterator {
   public:
    Iterator(const Store& store, std::string_view begin, std::string_view end, Patience patience);
    ~Iterator();

    // Each says whether the iterator now stands on a record. Seek comes first.
    StatusOr<bool> Seek(std::string_view key);
    StatusOr<bool> Next();

    // Valid until the iterator moves.
    std::string_view key() const;
    std::string_view value() const;

   private:
    struct State;
    StatusOr<bool> Position() const;

    std::unique_ptr<State> state_;
  };

  // `env` is the file system, or null for the real one.
  static StatusOr<std::unique_ptr<Store>> Open(const Directory& directory, Access access,
                                               const MemoryBudget& budget, rocksdb::Env* env);
  ~Store();

  // A present or an absent record.
  StatusOr<Record> Read(std::string_view key, Patience patience) const;

  // Applies all of `records` or none, and hands them to the operating system's copy of the log.
  // Would block while RocksDB holds writers back.
  Status Write(std::span<const Record> records, Patience patience);

  // Under Access::kImport, Read and Write go through a BulkLoad, which this ends.
  Status FinishBulkLoad();

  // Makes every finished Write survive a power cut.
  Status SyncLog();

  // Roughly the space that [begin, end) takes in table files and memtables, with what is deleted
  // but not yet compacted. May read the disk.
  uint64_t EstimateBytes(std::string_view begin, std::string_view end) const;
  std::vector<TableSummary> tables() const;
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
  bool is_compacting() const;
  // Makes every flush and compaction give up, now and for good.
  void CancelBackgroundWork();

  void SetBudget(const MemoryBudget& budget);

  struct Usage {
    uint64_t block_cache_bytes = 0;
    uint64_t memtable_bytes = 0;
    uint64_t table_reader_bytes = 0;
    uint64_t table_file_bytes = 0;
    uint64_t compaction_debt_bytes = 0;
  };
  Usage usage() const;

 private:
  Store(std::unique_ptr<rocksdb::DB> db, std::shared_ptr<rocksdb::Cache> block_cache);

  std::unique_ptr<rocksdb::DB> db_;
  std::shared_ptr<rocksdb::Cache> block_cache_;
  std::unique_ptr<BulkLoad> bulk_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_H_
