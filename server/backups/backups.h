#ifndef LARDER_SERVER_BACKUPS_BACKUPS_H_
#define LARDER_SERVER_BACKUPS_BACKUPS_H_

#include <cstdint>
#include <mutex>

#include "encoding/byte_stream.h"
#include "encoding/status.h"

namespace larder {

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
  using Work = Status (Backups::*)();

  int64_t Now() const;
  // These two REQUIRE mutex_.
  void Begin(Job& job);
  void Launch(Job& job, Work work);
  void Schedule(Job& job, Work work);
  Status Run(Job& job, Work work);
  Status KeepCheckpoint();
  Status FlushLog();

  Keyspace& keyspace_;
  StorageAdmin& admin_;
  Workers& workers_;
  std::mutex snapshot_mutex_;
  mutable std::mutex mutex_;
  Job save_;
  Job rewrite_;
  int64_t saved_at_;
  uint64_t saved_changes_ = 0;
};

// What SAVE and BGSAVE say while a save is running.
Status SaveInProgressError();

}  // namespace larder

#endif  // LARDER_SERVER_BACKUPS_BACKUPS_H_
