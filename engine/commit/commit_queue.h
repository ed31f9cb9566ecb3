#ifndef LARDER_ENGINE_COMMIT_COMMIT_QUEUE_H_
#define LARDER_ENGINE_COMMIT_COMMIT_QUEUE_H_

#include <atomic>
#include <chrono>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "encoding/status.h"
#include "engine/commit/group.h"
#include "engine/commit/stall_watch.h"
#include "engine/commit/sync_policy.h"
#include "engine/record.h"
#include "engine/would_block.h"

namespace larder {

class BackgroundTask;
class Catalog;
struct CatalogChange;
class Journal;
class Scheduler;
class Store;
class Transaction;

// What a replica says to a write.
Status ReadOnlyError();

// Gathers the writes of all transactions into groups, and writes each group to the store as one
// batch. A group is open, then logged (safe from kill -9), then synced (safe from a power cut).
// Once a write or a sync has failed, the groups that are not logged are lost, and there are no more
// until Restart. Thread-safe.
class CommitQueue {
 public:
  struct Callbacks {
    // These records are now in the store. Those of a large group that nobody else holds come just
    // before, so that they can be freed.
    std::function<void(std::span<const Record>)> logged;
    // acknowledged() or failed() may have changed, or a Commit that gave up may now get through.
    std::function<void()> progressed;
    // Called once after each failure, on a thread that may wait.
    std::function<void()> failed;
  };

  CommitQueue(Store& store, Catalog& catalog, Journal& journal, Callbacks callbacks,
              Scheduler* scheduler);
  ~CommitQueue();

  void SetSyncPolicy(SyncPolicy policy);
  void SetBacklogLimit(size_t bytes) { backlog_limit_ = bytes; }

  // Adds to the open group, stamps the records with its id and returns that. Replicas are
  // also told the changes and events of `source`, which may be null.
  StatusOr<GroupId> Publish(std::span<Record> records, const CatalogChange& change,
                            const Transaction* source);
  // The same on a replica, for its primary's groups.
  StatusOr<GroupId> Relay(Group& group);

  // A replica publishes only local records, and only a replica relays. Syncs all that came before.
  // REQUIRES: every key lock.
  Status SetReplica(bool replica);
  bool is_replica() const { return replica_; }

  // Runs `work` while nothing is being written or synced. If it fails, so does the queue.
  Status Suspend(const std::function<Status()>& work);
  // Ends a failure if `reopen` succeeds, which must make all that is logged durable.
  // REQUIRES: failed(), and every key lock.
  Status Restart(const std::function<Status()>& reopen);
  // Changes with each of those two, after which the store may be another.
  uint64_t generation() const { return generation_; }

  // Logs everything published so far. If that would block, it still happens soon: either in the
  // background, or in a Commit that the caller makes after the next `progressed`.
  Status Commit(Patience patience);

  // Commits, then syncs, whatever the policy.
  Status Sync();

  GroupId published() const { return published_; }
  const std::atomic<GroupId>& logged() const { return logged_; }
  GroupId synced() const { return synced_; }
  // No group above this has a record in the store.
  GroupId sealed() const { return sealed_id_; }
  // A reply may leave once the groups that it has seen are all at or below this.
  GroupId acknowledged() const { return policy_ == SyncPolicy::kAlways ? synced_ : logged_; }
  // Whether a reply that has seen `group` may leave, must wait, or must become failure().
  enum class Fate { kAcknowledged, kPending, kLost };
  Fate FateOf(GroupId group) const;
  // The replication offset of the acknowledged groups.
  int64_t acknowledged_offset() const;

  // Writers should wait until this is false.
  bool backlogged() const { return backlog_ > backlog_limit_ && !failed_; }

  // Whether so many bytes of records are too many to hold longer than is needed.
  bool IsLarge(size_t bytes) const { return bytes > backlog_limit_; }

  // The bytes that are published and not yet logged.
  size_t backlog() const { return backlog_; }
  StallWatch::Totals stalls() const { return stalls_.totals(); }
  // Since all that was logged was last known to be synced, which is zero if it is now.
  double seconds_since_sync() const;
  // Whether that is far longer than the policy promises.
  bool sync_overdue() const;

  bool failed() const { return failed_; }
  // The latest.
  Status failure() const;

 private:
  // REQUIRES: open_mutex_.
  GroupId Add(std::span<Record> records);

  // These REQUIRE write_mutex_.
  Status WriteUpTo(GroupId target, Patience patience);
  void Seal();
  Status WriteSealed(Patience patience);

  Status SyncLogged();
  Status Fail(const Status& cause);
  void CommitInBackground();

  Store& store_;
  Catalog& catalog_;
  Journal& journal_;
  const Callbacks callbacks_;
  std::atomic<SyncPolicy> policy_ = SyncPolicy::kEverySecond;
  std::atomic<size_t> backlog_limit_ = 0;
  std::atomic<size_t> backlog_ = 0;
  std::atomic<GroupId> published_ = 0;
  std::atomic<GroupId> sealed_id_ = 0;
  std::atomic<GroupId> logged_ = 0;
  std::atomic<GroupId> synced_ = 0;
  std::atomic<int64_t> synced_offset_ = 0;
  std::atomic<bool> replica_ = false;
  std::atomic<bool> failed_ = false;
  std::atomic<bool> failure_reported_ = false;
  std::atomic<bool> sync_failed_ = false;
  std::atomic<GroupId> last_lost_ = 0;
  std::atomic<uint64_t> generation_ = 0;
  std::atomic<std::chrono::steady_clock::time_point> synced_at_ = std::chrono::steady_clock::now();
  StallWatch stalls_;

  mutable std::mutex open_mutex_;
  Group open_;
  Status failure_;
  // The first and the last group that each Restart has given up.
  std::vector<std::pair<GroupId, GroupId>> lost_;

  // Taken before open_mutex_.
  std::mutex write_mutex_;
  Group sealed_;

  std::mutex sync_mutex_;
  std::unique_ptr<BackgroundTask> writer_;
  std::unique_ptr<BackgroundTask> syncer_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_COMMIT_QUEUE_H_
