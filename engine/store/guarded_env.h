#ifndef LARDER_ENGINE_STORE_GUARDED_ENV_H_
#define LARDER_ENGINE_STORE_GUARDED_ENV_H_

#include <rocksdb/env.h>

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "encoding/status.h"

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
// - A starved disk gets none of RocksDB's OPTIONS files, which nothing reads.
// - After a failure that leaves it open which tables the manifest names, none is deleted.
// - RocksDB's own recovery from an error is off, since it can abort the process.
class GuardedEnv final : public rocksdb::EnvWrapper {
 public:
  // For the database in `folder`. `base` is null for the real file system.
  GuardedEnv(rocksdb::Env* base, std::string folder, DiskSpace& space);

  const char* Name() const override { return "larder.guarded"; }

  // A database on this Env must have it.
  static std::shared_ptr<rocksdb::EventListener> NewListener();

  // Before the database is opened for writing. On a starved disk, the OPTIONS files give their room
  // to the new MANIFEST and the log.
  void MakeRoomToOpen(rocksdb::DBOptions& options);

  // Runs `sync`, which has RocksDB sync its log. Once a write to that log has failed RocksDB would
  // abort, so this syncs the files itself.
  Status SyncLog(const std::function<Status()>& sync);
  // If so, the database must be reopened, though RocksDB may not think so: after CompactFiles it
  // takes that failure for the compaction's own, and would delete the tables that it has added.
  bool manifest_has_failed() const { return manifest_has_failed_; }
  // The database has been closed.
  void ForgetFailure();

 private:
  class File;
  class FileSystem;
  class Folder;

  const std::string folder_;
  DiskSpace& space_;
  std::mutex log_mutex_;
  bool log_has_failed_ = false;
  std::atomic<bool> manifest_has_failed_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_STORE_GUARDED_ENV_H_
