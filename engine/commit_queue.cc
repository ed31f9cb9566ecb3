#include "engine/commit_queue.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/background_task.h"
#include "engine/catalog.h"
#include "engine/log.h"
#include "engine/store.h"

namespace larder {
namespace {

// A larger backlog takes too long to write on an event loop.
constexpr size_t kMaxForegroundBytes = 1 << 20;

// Keeps only the last write of each record, in key order, which is the memtable's fastest.
void Condense(std::vector<Record>& records) {
  if (records.size() < 2) return;
  std::ranges::reverse(records);
  std::ranges::stable_sort(records, {}, &Record::key);
  const auto same = [](const Record& a, const Record& b) { return a.key() == b.key(); };
  records.erase(std::unique(records.begin(), records.end(), same), records.end());
}

}  // namespace

CommitQueue::CommitQueue(Store& store, Catalog& catalog, Callbacks callbacks)
    : store_(store), catalog_(catalog), callbacks_(std::move(callbacks)) {
  using std::chrono::seconds;
  // Two threads, so that a write stall does not put off the sync of what is already logged.
  writer_ =
      std::make_unique<BackgroundTask>("writer", seconds(1), [this] { CommitInBackground(); });
  syncer_ = std::make_unique<BackgroundTask>("syncer", seconds(1), [this] {
    if (policy_ != SyncPolicy::kNo) SyncLogged().IgnoreError();
  });
}

CommitQueue::~CommitQueue() {
  // Each thread wakes the other, which it does no more once the queue is failed and idle.
  {
    const std::scoped_lock lock(write_mutex_, sync_mutex_, open_mutex_);
    if (failure_.ok()) failure_ = IoError("the store is closed");
    failed_ = true;
  }
  std::call_once(failure_reported_, [] {});
  syncer_.reset();
  writer_.reset();
}

void CommitQueue::SetSyncPolicy(SyncPolicy policy) {
  policy_ = policy;
  syncer_->Wake();
  callbacks_.progressed();
}

StatusOr<GroupId> CommitQueue::Publish(std::span<Record> records, const CatalogChange& change) {
  const std::lock_guard lock(open_mutex_);
  RETURN_IF_ERROR(failure_);
  const GroupId group = sealed_id_.load(std::memory_order_relaxed) + 1;
  size_t bytes = 0;
  for (Record& record : records) {
    record.set_group(group);
    bytes += record.footprint();
    open_.records.push_back(record);
  }
  if (!change.empty()) catalog_.Apply(change, group);
  open_.bytes += bytes;
  backlog_ += bytes;
  published_.store(group, std::memory_order_release);
  return group;
}

Status CommitQueue::Commit(Patience patience) {
  const GroupId target = published_;
  if (logged_ >= target) return OkStatus();
  std::unique_lock lock(write_mutex_, std::defer_lock);
  if (patience == Patience::kMayWait) {
    lock.lock();
  } else if (!lock.try_lock()) {
    return WouldBlock();
  }
  Status status = WriteUpTo(target, patience);
  lock.unlock();
  if (IsWouldBlock(status)) {
    writer_->Wake();
  } else {
    callbacks_.progressed();
  }
  return status;
}

Status CommitQueue::WriteUpTo(GroupId target, Patience patience) {
  while (logged_ < target) {
    if (failed_) return failure();
    if (patience == Patience::kNoWaiting && backlog_ > kMaxForegroundBytes) return WouldBlock();
    if (sealed_id_ == logged_) Seal();
    if (Status status = store_.Write(sealed_.records, patience); !status.ok()) {
      return IsWouldBlock(status) ? status : Fail(status);
    }
    logged_ = sealed_id_.load();
    callbacks_.logged(sealed_.records);
    sealed_.records.clear();
    backlog_ -= std::exchange(sealed_.bytes, 0);
    if (policy_ == SyncPolicy::kAlways) syncer_->Wake();
  }
  return OkStatus();
}

void CommitQueue::Seal() {
  {
    const std::lock_guard lock(open_mutex_);
    std::swap(open_, sealed_);
    catalog_.AppendChangedRecords(sealed_.records);
    ++sealed_id_;
  }
  Condense(sealed_.records);
}

Status CommitQueue::Sync() {
  RETURN_IF_ERROR(Commit(Patience::kMayWait));
  return SyncLogged();
}

Status CommitQueue::SyncLogged() {
  const std::lock_guard lock(sync_mutex_);
  if (failed_) return failure();
  const GroupId target = logged_;
  if (synced_ >= target) return OkStatus();
  Status status = store_.SyncLog();
  if (status.ok()) {
    synced_ = target;
  } else {
    status = Fail(status);
  }
  callbacks_.progressed();
  return status;
}

Status CommitQueue::failure() const {
  const std::lock_guard lock(open_mutex_);
  return failure_;
}

Status CommitQueue::Fail(const Status& cause) {
  const std::string message =
      fmt::format("Errors writing to the write-ahead log: {}", MessageOf(cause));
  Log(LogLevel::kWarning,
      message +
          ". Until a restart, writes are refused, and with appendfsync always reads may be too.");
  const std::lock_guard lock(open_mutex_);
  failure_ = CodedError("MISCONF " + message);
  failed_ = true;
  writer_->Wake();
  return failure_;
}

void CommitQueue::CommitInBackground() {
  Commit(Patience::kMayWait).IgnoreError();
  if (failed_) std::call_once(failure_reported_, callbacks_.failed);
}

}  // namespace larder
