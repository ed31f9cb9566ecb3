#include "server/backups/backups.h"

#include <fmt/core.h>

#include <utility>

#include "encoding/rdb/writer.h"
#include "engine/admin/storage_admin.h"
#include "engine/disk/directory.h"
#include "engine/disk/file_scratch_space.h"
#include "engine/offline/offline_keyspace.h"
#include "engine/snapshot/checkpoint.h"
#include "engine/snapshot/snapshot_export.h"
#include "engine/system/log.h"
#include "engine/transaction/function_libraries.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/transaction.h"
#include "engine/types/type_table.h"
#include "server/statistics/info_section.h"
#include "server/threads/workers.h"

namespace larder {
namespace {

// What MemoryBudget makes of this is about eight megabytes of caches.
constexpr size_t kSnapshotMemory = 44 << 20;

class StoppedClock final : public Clock {
 public:
  explicit StoppedClock(UnixMillis time) : time_(time) {}
  UnixMillis Now() const override { return time_; }

 private:
  const UnixMillis time_;
};

// Returns once every write that began before the call has ended.
Status AwaitWriters(LockTable& table) {
  KeyLocks gate(table);
  gate.AddCatalog();
  if (!gate.Acquire(IoMode::kMayWait, /*interruptible=*/true) ||
      !ActiveWriters(table).Await(/*interruptible=*/true)) {
    return CodedError("BUSY A script is running, and the snapshot would have to wait for it");
  }
  return OkStatus();
}

Status ExportFunctions(Keyspace& keyspace, ByteSink& out, ScratchSpace& scratch) {
  Transaction txn(keyspace);
  txn.Begin(IoMode::kMayWait);
  ASSIGN_OR_RETURN(const std::vector<StoredLibrary> libraries, ReadLibraries(txn));
  rdb::SnapshotWriter writer(RdbCodecs(), out, scratch, rdb::Version::kRedis70);
  for (const StoredLibrary& library : libraries) {
    RETURN_IF_ERROR(writer.FunctionLibrary(library.source));
  }
  return writer.Finish();
}

Status LogIfFailed(std::string_view what, Status status) {
  if (!status.ok()) Log(LogLevel::kWarning, fmt::format("Cannot {}: {}", what, MessageOf(status)));
  return status;
}

}  // namespace

Status SaveInProgressError() { return Error("Background save already in progress"); }

Backups::Backups(Keyspace& keyspace, StorageAdmin& admin, Workers& workers)
    : keyspace_(keyspace), admin_(admin), workers_(workers) {
  LogIfFailed("clear unfinished checkpoints", TidyCheckpoints(keyspace.directory())).IgnoreError();
  saved_at_ = KeptCheckpointTime(keyspace.directory()).value_or(Now());
}

Backups::Report Backups::report() const {
  const MutexLock lock(mutex_);
  Report report{save_, rewrite_, saved_at_, keyspace_.statistics().changes - saved_changes_};
  for (Job* job : {&report.save, &report.rewrite}) {
    if (job->running) job->current_duration = Now() - job->started_at;
  }
  return report;
}

Status Backups::Save() {
  {
    const MutexLock lock(mutex_);
    if (save_.running) return SaveInProgressError();
    Begin(Kind::kSave);
  }
  return Run(Kind::kSave);
}

void Backups::ScheduleSave() { Schedule(Kind::kSave); }

void Backups::ScheduleRewrite() { Schedule(Kind::kRewrite); }

Status Backups::WriteSnapshot(Contents contents, ByteSink& out) {
  const MutexLock turn(snapshot_mutex_);
  // Whatever has expired by this time and is not renewed in the checkpoint will never be renewed.
  const StoppedClock clock(keyspace_.clock().Now());
  RETURN_IF_ERROR(AwaitWriters(keyspace_.lock_table()));
  ASSIGN_OR_RETURN(const std::unique_ptr<Checkpoint> checkpoint, Checkpoint::Take(keyspace_));
  const MemoryBudget budget = MemoryBudget::For(kSnapshotMemory);
  const MemoryCharge caches(keyspace_.memory(), MemoryUse::kWork,
                            budget.hot_cache + budget.block_cache);
  ASSIGN_OR_RETURN(const std::unique_ptr<OfflineKeyspace> frozen,
                   OfflineKeyspace::Open({.dir = checkpoint->path(),
                                          .databases = keyspace_.database_count(),
                                          .budget = budget,
                                          .memory = &keyspace_.memory(),
                                          .clock = &clock}));
  FileScratchSpace scratch(keyspace_.directory().path());
  return contents == Contents::kFunctions ? ExportFunctions(frozen->keyspace(), out, scratch)
                                          : ExportRdb(frozen->keyspace(), out, scratch);
}

int64_t Backups::Now() const { return Millis(keyspace_.clock().Now()) / 1000; }

Backups::Job& Backups::JobOf(Kind kind) { return kind == Kind::kSave ? save_ : rewrite_; }

void Backups::Begin(Kind kind) {
  Job& job = JobOf(kind);
  job.running = true;
  job.started_at = Now();
  ++job.runs;
}

void Backups::Launch(Kind kind) {
  Begin(kind);
  // A failure is in the log and in the report.
  workers_.Submit([this, kind] { Run(kind).IgnoreError(); });
}

void Backups::Schedule(Kind kind) {
  const MutexLock lock(mutex_);
  if (Job& job = JobOf(kind); job.running) {
    job.scheduled = true;
  } else {
    Launch(kind);
  }
}

Status Backups::Run(Kind kind) {
  Status status = kind == Kind::kSave ? KeepCheckpoint() : FlushLog();
  const MutexLock lock(mutex_);
  Job& job = JobOf(kind);
  job.running = false;
  job.failed = !status.ok();
  job.last_duration = Now() - job.started_at;
  if (std::exchange(job.scheduled, false)) Launch(kind);
  return status;
}

Status Backups::KeepCheckpoint() {
  const uint64_t changes = keyspace_.statistics().changes;
  const auto checkpoint = Checkpoint::Take(keyspace_);
  RETURN_IF_ERROR(LogIfFailed("take a checkpoint", checkpoint.status()));
  RETURN_IF_ERROR(LogIfFailed("keep the new checkpoint", (*checkpoint)->Keep()));
  Log(LogLevel::kNotice, "Saved a checkpoint in " + KeptCheckpointPath(keyspace_.directory()));
  const MutexLock lock(mutex_);
  saved_at_ = Now();
  saved_changes_ = changes;
  return OkStatus();
}

Status Backups::FlushLog() { return LogIfFailed("move the log into table files", admin_.Flush()); }

// The write-ahead log takes the place of Redis's append-only file.
void AddBackupInfo(InfoSection& info, const Backups& backups) {
  const Backups::Report report = backups.report();
  info.Add("rdb_changes_since_last_save", report.changes_since_save);
  info.Add("rdb_bgsave_in_progress", report.save.running);
  info.Add("rdb_last_save_time", report.saved_at,
           {"last_save_timestamp_seconds", "What LASTSAVE answers."});
  info.Add("rdb_last_bgsave_status", report.save.failed ? "err" : "ok");
  info.Add("rdb_last_bgsave_time_sec", report.save.last_duration);
  info.Add("rdb_current_bgsave_time_sec", report.save.current_duration);
  info.Add("rdb_saves", report.save.runs);
  info.Add("aof_enabled", 1);
  info.Add("aof_rewrite_in_progress", report.rewrite.running);
  info.Add("aof_rewrite_scheduled", report.rewrite.scheduled);
  info.Add("aof_last_rewrite_time_sec", report.rewrite.last_duration);
  info.Add("aof_current_rewrite_time_sec", report.rewrite.current_duration);
  info.Add("aof_last_bgrewrite_status", report.rewrite.failed ? "err" : "ok");
  info.Add("aof_rewrites", report.rewrite.runs);
}

}  // namespace larder
