#ifndef LARDER_ENGINE_STORE_GUARDED_ENV_H_
#define LARDER_ENGINE_STORE_GUARDED_ENV_H_

#include <rocksdb/env.h>

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <string>

#include "encoding/status.h"
#include "engine/system/mutex.h"

namespace rocksdb {
class EventListener;
struct DBOptions;
}  // namespace rocksdb

namespace larder {

class DiskSpace;

// RocksDB's file system, with what it takes to live on a disk that fills up:
//
// - Every write is counted towards the DiskSpace. One that finds no room is tried again with the
//   reserve, so RocksDB does not learn of it.
// - A compaction fails before it takes the room of the log, and RocksDB tries it again later.
// - The log waits a moment for the room that a failing compaction still holds.
// - A starved disk gets none of RocksDB's OPTIONS files, which nothing reads.
// - After a failure that leaves it open which tables the manifest names, none is deleted.
// - RocksDB's own recovery from an error is off, since it can abort the process.
class GuardedEnv final : public rocksdb::EnvWrapper {
 public:
  // For the database in `folder`. `base` is null for the real file system.
  GuardedEnv(rocksdb::Env* base, std::string folder, DiskSpace& space);

  const char* Name() const override { return "larder.guarded"; }

  // A database on this Env must have it.
  std::shared_ptr<rocksdb::EventListener> NewListener();

  // Before the database is opened for writing. On a starved disk, the OPTIONS files give their room
  // to the new MANIFEST and the log.
  void MakeRoomToOpen(rocksdb::DBOptions& options);

  // Runs `sync`, which has RocksDB sync its log. Once a write to that log has failed RocksDB would
  // abort, so this syncs the files itself.
  Status SyncLog(const std::function<Status()>& sync);
  // If so, the database must be reopened, though RocksDB may not think so: after CompactFiles it
  // takes that failure for the compaction's own, and would delete the tables that it has added.
  bool manifest_has_failed() const { return manifest_has_failed_; }
  // The error for which RocksDB has stopped writing, if it has.
  Status background_failure() const;
  // The database has been closed.
  void ForgetFailure();

 private:
  class File;
  class FileSystem;
  class Folder;
  class Listener;

  // A write has found no room. True if another try may find some.
  bool MakeRoom(bool for_compaction);

  const std::string folder_;
  DiskSpace& space_;
  Mutex log_mutex_;
  bool log_has_failed_ ABSL_GUARDED_BY(log_mutex_) = false;
  std::atomic<bool> manifest_has_failed_ = false;
  // When a compaction last wrote, or was refused.
  std::atomic<std::chrono::steady_clock::time_point> compacted_at_{};
  mutable Mutex failure_mutex_;
  Status background_failure_ ABSL_GUARDED_BY(failure_mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_GUARDED_ENV_H_
