#include "engine/commit/log_syncer.h"

#include "engine/commit/commit_marks.h"
#include "engine/replication_log/replication_log.h"
#include "engine/write_back/batch_log.h"

namespace larder {

StatusOr<bool> LogSyncer::Sync() {
  const MutexLock lock(mutex_);
  if (!marks_.can_sync()) return marks_.failure();
  const auto began = std::chrono::steady_clock::now();
  const GroupId target = marks_.logged();
  if (marks_.synced() >= target) {
    synced_at_ = began;
    return false;
  }
  const int64_t offset = replication_log_.logged_offset();
  if (const Status status = log_.SyncLog(); !status.ok()) return marks_.NoteSyncFailure(status);
  synced_offset_ = offset;
  synced_at_ = began;
  marks_.NoteSynced(target);
  return true;
}

Status LogSyncer::Suspend(const std::function<Status()>& work) {
  const MutexLock lock(mutex_);
  Status status = work();
  if (status.ok()) synced_offset_ = replication_log_.logged_offset();
  return status;
}

double LogSyncer::seconds_since_sync() const {
  if (marks_.synced() >= marks_.logged()) return 0;
  const auto synced_at = synced_at_.load();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - synced_at).count();
}

bool LogSyncer::overdue() const {
  constexpr double kOverdueSeconds = 10;
  return marks_.policy() != SyncPolicy::kNo && seconds_since_sync() > kOverdueSeconds;
}

}  // namespace larder
