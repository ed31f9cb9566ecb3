#include "engine/commit/commit_queue.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/history.h"
#include "engine/commit/catalog.h"
#include "engine/memory/allocator.h"
#include "engine/replication/journal.h"
#include "engine/store/key_head.h"
#include "engine/store/store.h"
#include "engine/system/background_task.h"
#include "engine/system/log.h"
#include "engine/transaction.h"

namespace larder {
namespace {

// A larger backlog takes too long to write on an event loop.
constexpr size_t kMaxForegroundBytes = 1 << 20;
constexpr double kOverdueSyncSeconds = 10;

// Keeps only the last write of each record, in key order.
void Condense(std::vector<Record>& records) {
  if (records.size() < 2) return;
  std::vector<std::pair<KeyHead, size_t>> order;
  order.reserve(records.size());
  for (const Record& record : records) order.emplace_back(HeadOf(record.key()), order.size());
  const auto compare = [&](const auto& a, const auto& b) {
    const auto heads = a.first <=> b.first;
    return heads != 0 ? heads : records[a.second].key() <=> records[b.second].key();
  };
  std::ranges::sort(order, [&](const auto& a, const auto& b) {
    const auto keys = compare(a, b);
    return keys != 0 ? keys < 0 : a.second < b.second;
  });
  std::vector<Record> last;
  last.reserve(records.size());
  for (auto at = order.begin(); at != order.end(); ++at) {
    if (at + 1 == order.end() || compare(at[0], at[1]) != 0) {
      last.push_back(std::move(records[at->second]));
    }
  }
  records.assign(std::move_iterator(last.begin()), std::move_iterator(last.end()));
}

template <typename T>
void AppendAll(std::span<const T> items, std::vector<T>& to) {
  to.insert(to.end(), items.begin(), items.end());
}

}  // namespace

Status ReadOnlyError() {
  return CodedError("READONLY You can't write against a read only replica.");
}

CommitQueue::CommitQueue(Store& store, Catalog& catalog, Journal& journal, Callbacks callbacks,
                         Scheduler* scheduler)
    : store_(store), catalog_(catalog), journal_(journal), callbacks_(std::move(callbacks)) {
  using std::chrono::seconds;
  // Two threads, so that a write stall does not put off the sync of what is already logged.
  writer_ = std::make_unique<BackgroundTask>(
      "writer", seconds(1), [this] { CommitInBackground(); }, scheduler);
  syncer_ = std::make_unique<BackgroundTask>(
      "syncer", seconds(1),
      [this] {
        stalls_.Report();
        if (policy_ != SyncPolicy::kNo) SyncLogged().IgnoreError();
      },
      scheduler);
}

CommitQueue::~CommitQueue() {
  // Each thread wakes the other, which it does no more once the queue is failed and idle.
  {
    const std::scoped_lock lock(write_mutex_, sync_mutex_, open_mutex_);
    if (failure_.ok()) failure_ = IoError("the store is closed");
    failure_reported_ = sync_failed_ = true;
    failed_ = true;
  }
  syncer_.reset();
  writer_.reset();
}

void CommitQueue::SetSyncPolicy(SyncPolicy policy) {
  policy_ = policy;
  syncer_->Wake();
  callbacks_.progressed();
}

StatusOr<GroupId> CommitQueue::Publish(std::span<Record> records, const CatalogChange& change,
                                       const Transaction* source) {
  const bool local = !records.empty() && std::ranges::all_of(records, IsLocal, &Record::key);
  const std::lock_guard lock(open_mutex_);
  if (failed_) return failure_;
  if (!local && replica_) return ReadOnlyError();
  open_.is_own |= !local;
  if (!local && source != nullptr && journal_.active()) {
    AppendAll(source->changes(), open_.changes);
    AppendAll(source->amendments(), open_.amendments);
    for (const Event& event : source->events()) {
      if ((event.event_class & kWriteEvents) != 0) open_.events.push_back(event);
    }
  }
  if (!change.empty()) catalog_.Apply(change, sealed_id_ + 1);
  return Add(records);
}

StatusOr<GroupId> CommitQueue::Relay(Group& group) {
  const std::lock_guard lock(open_mutex_);
  if (failed_) return failure_;
  if (!replica_) return Error("the server is no longer a replica");
  RETURN_IF_ERROR(catalog_.Absorb(group.records, sealed_id_ + 1));
  if (open_.frames.empty()) {
    open_.frames.swap(group.frames);
  } else {
    open_.frames += group.frames;
  }
  return Add(group.records);
}

GroupId CommitQueue::Add(std::span<Record> records) {
  const GroupId group = sealed_id_.load(std::memory_order_relaxed) + 1;
  size_t bytes = 0;
  for (Record& record : records) {
    record.set_group(group);
    bytes += record.footprint();
    open_.records.push_back(record);
  }
  open_.bytes += bytes;
  backlog_ += bytes;
  published_.store(group, std::memory_order_release);
  return group;
}

// No group may mix a primary's records with this server's own.
Status CommitQueue::SetReplica(bool replica) {
  if (replica == replica_) return OkStatus();
  if (replica) {
    std::unique_lock lock(open_mutex_);
    replica_ = true;
    lock.unlock();
    return Sync();
  }
  Status status = Sync();
  status.Update(Suspend([this] {
    journal_.ForkAtNextWrite();
    // For the next id, and for what is due to expire, which a replica does not keep up with.
    return catalog_.Load(store_);
  }));
  const std::lock_guard lock(open_mutex_);
  replica_ = false;
  return status;
}

Status CommitQueue::Suspend(const std::function<Status()>& work) {
  const std::scoped_lock lock(write_mutex_, sync_mutex_);
  ++generation_;
  const Status status = work();
  synced_offset_ = journal_.logged_offset();
  return status.ok() ? status : Fail(status);
}

Status CommitQueue::Restart(const std::function<Status()>& reopen) {
  {
    const std::scoped_lock lock(write_mutex_, sync_mutex_);
    ++generation_;
    // What RocksDB's log holds can no longer be synced, if it has not been.
    sync_failed_ = true;
    RETURN_IF_ERROR(reopen());
    const std::lock_guard open_lock(open_mutex_);
    last_lost_ = sealed_id_ + 1;
    lost_.emplace_back(logged_ + 1, last_lost_);
    open_ = sealed_ = {};
    backlog_ = 0;
    synced_offset_ = journal_.logged_offset();
    synced_ = logged_ = sealed_id_ = published_ = last_lost_ + 1;
    failed_ = sync_failed_ = false;
    failure_reported_ = false;
  }
  callbacks_.progressed();
  return OkStatus();
}

CommitQueue::Fate CommitQueue::FateOf(GroupId group) const {
  const bool stuck = failed_ && (sync_failed_ || group > logged_);
  if (group > acknowledged()) return stuck ? Fate::kLost : Fate::kPending;
  if (group == 0 || group > last_lost_) return Fate::kAcknowledged;
  const std::lock_guard lock(open_mutex_);
  const auto covers = [group](auto range) { return range.first <= group && group <= range.second; };
  return std::ranges::any_of(lost_, covers) ? Fate::kLost : Fate::kAcknowledged;
}

int64_t CommitQueue::acknowledged_offset() const {
  const int64_t logged = journal_.logged_offset();
  return policy_ == SyncPolicy::kAlways ? std::min(synced_offset_.load(), logged) : logged;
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
    stalls_.BeginWrite();
    Status status = WriteSealed(patience);
    stalls_.EndWrite();
    if (!status.ok()) return IsWouldBlock(status) ? status : Fail(status);
    journal_.Logged();
    logged_ = sealed_id_.load();
    callbacks_.logged(sealed_.records);
    backlog_ -= sealed_.bytes;
    sealed_.Clear();
    if (policy_ == SyncPolicy::kAlways) syncer_->Wake();
  }
  return OkStatus();
}

Status CommitQueue::WriteSealed(Patience patience) {
  std::vector<Record>& records = sealed_.records;
  // Twice, since writers are held back only once the limit is passed.
  if (patience == Patience::kNoWaiting || !IsLarge(sealed_.bytes / 2)) {
    return store_.Write(records, patience);
  }
  sealed_.KeepOnlyRecords();
  return store_.Write(records, patience, [&] {
    const auto unshared = std::ranges::partition(records, &Record::is_shared);
    callbacks_.logged(unshared);
    records.erase(unshared.begin(), unshared.end());
    PurgeAllocator();
  });
}

void CommitQueue::Seal() {
  {
    const std::lock_guard lock(open_mutex_);
    std::swap(open_, sealed_);
    if (sealed_.is_own) catalog_.AppendChangedRecords(sealed_.records);
    ++sealed_id_;
  }
  Condense(sealed_.records);
  journal_.Seal(sealed_);
}

Status CommitQueue::Sync() {
  RETURN_IF_ERROR(Commit(Patience::kMayWait));
  return SyncLogged();
}

Status CommitQueue::SyncLogged() {
  const std::lock_guard lock(sync_mutex_);
  // After a failed write, what came before it can still be synced, and then be shown.
  if (sync_failed_) return failure();
  const auto began = std::chrono::steady_clock::now();
  const GroupId target = logged_;
  if (synced_ >= target) {
    synced_at_ = began;
    return OkStatus();
  }
  const int64_t offset = journal_.logged_offset();
  Status status = store_.SyncLog();
  if (status.ok()) {
    synced_offset_ = offset;
    synced_at_ = began;
    synced_ = target;
  } else {
    status = Fail(status);
    sync_failed_ = true;
  }
  callbacks_.progressed();
  return status;
}

double CommitQueue::seconds_since_sync() const {
  if (synced_ >= logged_) return 0;
  const auto synced_at = synced_at_.load();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - synced_at).count();
}

bool CommitQueue::sync_overdue() const {
  return policy_ != SyncPolicy::kNo && seconds_since_sync() > kOverdueSyncSeconds;
}

Status CommitQueue::failure() const {
  const std::lock_guard lock(open_mutex_);
  return failure_;
}

Status CommitQueue::Fail(const Status& cause) {
  const std::string message =
      fmt::format("Errors writing to the write-ahead log: {}", MessageOf(cause));
  Log(LogLevel::kWarning, message + ". Writes are refused until the store can be reopened.");
  const std::lock_guard lock(open_mutex_);
  failure_ = CodedError("MISCONF " + message);
  failed_ = true;
  writer_->Wake();
  return failure_;
}

void CommitQueue::CommitInBackground() {
  Commit(Patience::kMayWait).IgnoreError();
  if (failed_ && !failure_reported_.exchange(true)) callbacks_.failed();
}

}  // namespace larder
