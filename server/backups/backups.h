#ifndef LARDER_SERVER_BACKUPS_BACKUPS_H_
#define LARDER_SERVER_BACKUPS_BACKUPS_H_

#include <cstdint>

#include "encoding/byte_stream.h"
#include "encoding/status.h"
#include "engine/system/mutex.h"

namespace larder {

class InfoSection;
class Keyspace;
class StorageAdmin;
class Workers;

// The work behind SAVE, BGSAVE, BGREWRITEAOF and SYNC, and what INFO says of it. Thread-safe.
class Backups {
 public:
  // One kind of job, of which one runs at a time.
  struct Job {
    bool running = false;
    // Another run follows this one.
    bool scheduled = false;
    bool failed = false;
    uint64_t runs = 0;
    // In seconds; -1 if there is no such run.
    int64_t current_duration = -1;
    int64_t last_duration = -1;
    int64_t started_at = 0;
  };

  struct Report {
    Job save;
    Job rewrite;
    // In Unix seconds. Without a checkpoint, when the server started.
    int64_t saved_at = 0;
    uint64_t changes_since_save = 0;
  };

  enum class Contents { kEverything, kFunctions };

  // Clears what a crash has left of checkpoints. The workers must finish before this is destroyed.
  Backups(Keyspace& keyspace, StorageAdmin& admin, Workers& workers);

  Report report() const;

  // Replaces the kept checkpoint. Fails if a save is running.
  Status Save();
  // These ask a worker for a run that begins after the call.
  void ScheduleSave();
  // Moves what the log holds into table files.
  void ScheduleRewrite();

  // Writes an RDB file of one moment. Callers take turns, which bounds their memory.
  Status WriteSnapshot(Contents contents, ByteSink& out);

 private:
  enum class Kind { kSave, kRewrite };

  int64_t Now() const;
  Job& JobOf(Kind kind) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Begin(Kind kind) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Launch(Kind kind) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Schedule(Kind kind);
  Status Run(Kind kind);
  Status KeepCheckpoint();
  Status FlushLog();

  Keyspace& keyspace_;
  StorageAdmin& admin_;
  Workers& workers_;
  // Held for the whole of a snapshot, and taken before any key lock.
  Mutex snapshot_mutex_;
  mutable Mutex mutex_;
  Job save_ ABSL_GUARDED_BY(mutex_);
  Job rewrite_ ABSL_GUARDED_BY(mutex_);
  int64_t saved_at_ ABSL_GUARDED_BY(mutex_);
  uint64_t saved_changes_ ABSL_GUARDED_BY(mutex_) = 0;
};

// What SAVE and BGSAVE say while a save is running.
Status SaveInProgressError();

// The part of INFO persistence on saves and rewrites.
void AddBackupInfo(InfoSection& info, const Backups& backups);

}  // namespace larder

#endif  // LARDER_SERVER_BACKUPS_BACKUPS_H_
