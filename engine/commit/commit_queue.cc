#include "engine/commit/commit_queue.h"

#include <algorithm>
#include <cassert>

#include "engine/replication_log/replication_log.h"

namespace larder {
namespace {

constexpr std::chrono::seconds kPeriod(1);

CommitQueue::Callbacks WithDefaults(CommitQueue::Callbacks callbacks) {
  if (!callbacks.applied) callbacks.applied = [](std::span<const Record>) {};
  if (!callbacks.progressed) callbacks.progressed = [] {};
  if (!callbacks.failed) callbacks.failed = [] {};
  return callbacks;
}

}  // namespace

CommitQueue::CommitQueue(BatchLog& log, Catalog& catalog, ReplicationLog& replication_log,
                         Callbacks callbacks, Scheduler* scheduler)
    : replication_log_(replication_log),
      callbacks_(WithDefaults(std::move(callbacks))),
      open_group_(marks_, catalog, replication_log),
      writer_(marks_, open_group_, replication_log, log, callbacks_.applied),
      syncer_(marks_, replication_log, log),
      writing_(
          "writer", kPeriod, [this] { WriteInBackground(); }, scheduler),
      syncing_("syncer", kPeriod, [this] { SyncInBackground(); }, scheduler) {}

void CommitQueue::Stop() {
  syncing_.Stop();
  writing_.Stop();
}

void CommitQueue::SetSyncPolicy(SyncPolicy policy) {
  marks_.set_policy(policy);
  syncing_.Wake();
  if (marks_.synced() < marks_.logged()) callbacks_.progressed();
}

Status CommitQueue::WriteLog(IoMode io_mode) {
  using Outcome = LogWriter::Outcome;
  const GroupId target = marks_.enqueued();
  if (marks_.logged() >= target) return OkStatus();
  const Outcome outcome = writer_.WriteUpTo(target, io_mode);
  if (outcome == Outcome::kBusy) return WouldBlock();
  if (marks_.policy() == SyncPolicy::kAlways && marks_.synced() < marks_.logged()) syncing_.Wake();
  if (outcome == Outcome::kTooSlow) {
    writing_.Wake();
    return WouldBlock();
  }
  NoteProgress();
  return outcome == Outcome::kLogged ? OkStatus() : marks_.failure();
}

Status CommitQueue::Sync() {
  RETURN_IF_ERROR(WriteLog(IoMode::kMayWait));
  return SyncLogged();
}

Status CommitQueue::SyncLogged() {
  const StatusOr<bool> synced = syncer_.Sync();
  if (synced.value_or(true)) NoteProgress();
  return synced.status();
}

int64_t CommitQueue::acknowledged_offset() const {
  const int64_t logged = replication_log_.logged_offset();
  return marks_.policy() == SyncPolicy::kAlways ? std::min(syncer_.synced_offset(), logged)
                                                : logged;
}

void CommitQueue::Fail(const Status& cause) {
  Suspend([&] { return cause; }).IgnoreError();
}

Status CommitQueue::Suspend(const std::function<Status()>& work) {
  Status status = WhileIdle([&] {
    const Status outcome = work();
    return outcome.ok() ? outcome : marks_.NoteWriteFailure(outcome);
  });
  if (!status.ok()) writing_.Wake();
  return status;
}

Status CommitQueue::WriteBetweenGroups(const std::function<Status()>& write) {
  Status status = writer_.Suspend([&] {
    if (marks_.failed()) return marks_.failure();
    const Status outcome = write();
    return outcome.ok() ? outcome : marks_.NoteWriteFailure(outcome);
  });
  NoteProgress();
  return status;
}

Status CommitQueue::Restart(const std::function<Status()>& reopen) {
  assert(marks_.failed());
  RETURN_IF_ERROR(WhileIdle([&] {
    marks_.GiveUpSyncing();
    RETURN_IF_ERROR(reopen());
    open_group_.Discard();
    marks_.Restart();
    failure_reported_ = false;
    return OkStatus();
  }));
  callbacks_.progressed();
  return OkStatus();
}

Status CommitQueue::WhileIdle(const std::function<Status()>& work) {
  return writer_.Suspend([&] {
    Status status = syncer_.Suspend(work);
    ++generation_;
    return status;
  });
}

void CommitQueue::NoteProgress() {
  if (marks_.failed() && !failure_reported_) writing_.Wake();
  callbacks_.progressed();
}

void CommitQueue::WriteInBackground() {
  WriteLog(IoMode::kMayWait).IgnoreError();
  if (marks_.failed() && !failure_reported_.exchange(true)) callbacks_.failed();
}

void CommitQueue::SyncInBackground() {
  writer_.stalls().Report();
  if (marks_.policy() != SyncPolicy::kNo) SyncLogged().IgnoreError();
}

}  // namespace larder
