#ifndef LARDER_ENGINE_COMMIT_LOG_SYNCER_H_
#define LARDER_ENGINE_COMMIT_LOG_SYNCER_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>

#include "encoding/status.h"
#include "engine/system/mutex.h"

namespace larder {

class BatchLog;
class CommitMarks;
class ReplicationLog;

// Syncs the groups that are logged, while later ones are written. Thread-safe.
class LogSyncer {
 public:
  LogSyncer(CommitMarks& marks, const ReplicationLog& replication_log, BatchLog& log)
      : marks_(marks), replication_log_(replication_log), log_(log) {}

  // Whether there was anything to sync.
  StatusOr<bool> Sync();

  // Runs `work` while nothing is being synced. It may put another store in place, which is durable.
  Status Suspend(const std::function<Status()>& work);

  // The replication offset of the synced groups.
  int64_t synced_offset() const { return synced_offset_; }
  // Since all that was logged was last known to be synced, which is zero if it is now.
  double seconds_since_sync() const;
  // Whether that is far longer than the policy promises.
  bool overdue() const;

 private:
  CommitMarks& marks_;
  const ReplicationLog& replication_log_;
  BatchLog& log_;

  // Held for the whole of a sync, so the figures are read without it.
  Mutex mutex_;
  std::atomic<int64_t> synced_offset_ = 0;
  std::atomic<std::chrono::steady_clock::time_point> synced_at_ = std::chrono::steady_clock::now();
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_LOG_SYNCER_H_
