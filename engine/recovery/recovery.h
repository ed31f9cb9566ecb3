#ifndef LARDER_ENGINE_RECOVERY_RECOVERY_H_
#define LARDER_ENGINE_RECOVERY_RECOVERY_H_

#include <cstdint>
#include <memory>
#include <string>

#include "encoding/status.h"
#include "engine/recovery/store_files.h"
#include "engine/system/mutex.h"

namespace rocksdb {
class Env;
class RandomRWFile;
}  // namespace rocksdb

namespace larder {

// Stands between a store's files and RocksDB, so that all that a crash can leave opens, and damage
// does not. It outlives the RocksDB that uses its env().
class Recovery {
 public:
  // `store` is RocksDB's folder.
  Recovery(rocksdb::Env& env, std::string store);
  ~Recovery();

  // Fails, with the name of the file, if the history is damaged. Changes nothing.
  Status Check();

  // After Check, this shows no torn tail, no write that follows a lost one, and nothing that only a
  // newer RocksDB can read.
  rocksdb::Env& env() { return view_ != nullptr ? *view_ : env_; }

  // After Check: what the logs hold beyond the tables.
  uint64_t log_bytes() const;
  // After Check, for a RocksDB that will keep the logs rather than move them into a table: cuts off
  // what env() hides of them, and syncs them. Only on the real file system.
  Status SettleLogs() const;
  // After Check: removes the files that a crash has left unfinished. RocksDB does that too, but
  // only once it has found the room to open.
  void RemoveLeftovers() const;

  // The outcome of opening RocksDB, with the name of the table that is to blame, if one is.
  Status Explain(Status opening) const;

  // Every write up to this number would survive a power cut. Thread-safe.
  void NoteSynced(uint64_t sequence);

 private:
  rocksdb::Env& env_;
  const std::string store_;
  StoreFiles files_;
  std::unique_ptr<rocksdb::Env> view_;

  Mutex mark_mutex_;
  std::unique_ptr<rocksdb::RandomRWFile> mark_ ABSL_GUARDED_BY(mark_mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECOVERY_RECOVERY_H_
