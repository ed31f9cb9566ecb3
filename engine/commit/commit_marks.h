#ifndef LARDER_ENGINE_COMMIT_COMMIT_MARKS_H_
#define LARDER_ENGINE_COMMIT_COMMIT_MARKS_H_

#include <atomic>
#include <cstddef>
#include <utility>
#include <vector>

#include "encoding/status.h"
#include "engine/commit/sync_policy.h"
#include "engine/record/record.h"
#include "engine/system/mutex.h"

namespace larder {

// How far the commit groups have come, and so what a client may be told. Each mark is the id of the
// latest group that has passed a step, and has one part of the commit queue that moves it:
//
//   synced() <= logged() <= sealed() <= enqueued() <= sealed() + 1
//
// Thread-safe. Only the look-up of a failure takes a lock.
class CommitMarks {
 public:
  // Whether a reply that has seen a group may leave, must wait, or must become failure().
  enum class Fate { kAcknowledged, kPending, kLost };

  GroupId enqueued() const { return enqueued_; }
  // No group above this has a record in the store.
  GroupId sealed() const { return sealed_; }
  // Safe from kill -9.
  GroupId logged() const { return logged_; }
  // The store's reads show the groups up to this one, so the hot cache may evict their records. A
  // batch enters the log and the memtable in one step, which makes this the logged mark.
  const std::atomic<GroupId>& applied() const { return logged_; }
  // Safe from a power cut.
  GroupId synced() const { return synced_; }

  SyncPolicy policy() const { return policy_; }
  // A reply may leave once the groups that it has seen are all at or below this.
  GroupId acknowledged() const { return policy_ == SyncPolicy::kAlways ? synced_ : logged_; }
  Fate FateOf(GroupId group) const;

  // The memory of the groups that are enqueued and not yet logged.
  size_t unlogged_bytes() const { return unlogged_bytes_; }
  // Whether so many bytes of records are too many to hold longer than is needed.
  bool IsLarge(size_t bytes) const { return bytes > unlogged_limit_; }
  // Writers should wait until this is false.
  bool log_is_behind() const { return IsLarge(unlogged_bytes_) && !failed(); }

  bool failed() const { return health_ != Health::kSound; }
  // After a failed write, what was logged before it can still be synced and then be shown.
  bool can_sync() const { return health_ != Health::kCannotSync; }
  // The latest.
  Status failure() const;

  // The rest is for the parts of the commit queue.

  void set_policy(SyncPolicy policy) { policy_ = policy; }
  void set_unlogged_limit(size_t bytes) { unlogged_limit_ = bytes; }

  GroupId open_group() const { return sealed_.load(std::memory_order_relaxed) + 1; }
  // So many bytes have entered the open group.
  void NoteEnqueued(size_t bytes) {
    unlogged_bytes_ += bytes;
    enqueued_.store(open_group(), std::memory_order_release);
  }
  void NoteSealed();
  // The sealed group, which had so many bytes.
  void NoteLogged(size_t bytes);
  void NoteSynced(GroupId group);

  // Each returns failure().
  Status NoteWriteFailure(const Status& cause) { return Fail(cause, Health::kCannotWrite); }
  Status NoteSyncFailure(const Status& cause) { return Fail(cause, Health::kCannotSync); }
  // The log is about to be closed, so what is not synced yet never will be.
  void GiveUpSyncing();
  // Ends a failure. The groups that were not logged are lost for good, and all others are durable.
  void Restart();

 private:
  // In the order in which it gets worse.
  enum class Health { kSound, kCannotWrite, kCannotSync };

  Status Fail(const Status& cause, Health health);

  std::atomic<GroupId> enqueued_ = 0;
  std::atomic<GroupId> sealed_ = 0;
  std::atomic<GroupId> logged_ = 0;
  std::atomic<GroupId> synced_ = 0;
  std::atomic<SyncPolicy> policy_ = SyncPolicy::kEverySecond;
  std::atomic<size_t> unlogged_bytes_ = 0;
  std::atomic<size_t> unlogged_limit_ = 0;

  // These two change under mutex_, and are read without it.
  std::atomic<Health> health_ = Health::kSound;
  std::atomic<GroupId> last_lost_ = 0;
  mutable Mutex mutex_;
  Status failure_ ABSL_GUARDED_BY(mutex_);
  // The first and the last group that each Restart has given up.
  std::vector<std::pair<GroupId, GroupId>> lost_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_COMMIT_MARKS_H_
