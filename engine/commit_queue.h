#ifndef LARDER_ENGINE_COMMIT_QUEUE_H_
#define LARDER_ENGINE_COMMIT_QUEUE_H_

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "encoding/status.h"
#include "engine/record.h"
#include "engine/sync_policy.h"
#include "engine/would_block.h"

namespace larder {

class BackgroundTask;
class Catalog;
struct CatalogChange;
class Store;

// Gathers the writes of all transactions into groups, and writes each group to the store as one
// batch. A group is open, then logged (safe from kill -9), then synced (safe from a power cut).
// Once a write or a sync has failed, no group gets any further. Thread-safe.
class CommitQueue {
 public:
  struct Callbacks {
    // These records are now in the store.
    std::function<void(std::span<const Record>)> logged;
    // acknowledged() or failed() may have changed, or a Commit that gave up may now get through.
    std::function<void()> progressed;
    // Called once after a failure, on a thread that may wait.
    std::function<void()> failed;
  };

  CommitQueue(Store& store, Catalog& catalog, Callbacks callbacks);
  ~CommitQueue();

  void SetSyncPolicy(SyncPolicy policy);
  void SetBacklogLimit(size_t bytes) { backlog_limit_ = bytes; }

  // Adds to the open group, stamps the records with its id and returns that.
  StatusOr<GroupId> Publish(std::span<Record> records, const CatalogChange& change);

  // Logs everything published so far. If that would block, it still happens soon: either in the
  // background, or in a Commit that the caller makes after the next `progressed`.
  Status Commit(Patience patience);

  // Commits, then syncs, whatever the policy.
  Status Sync();

  const std::atomic<GroupId>& logged() const { return logged_; }
  GroupId synced() const { return synced_; }
  // No group above this has a record in the store.
  GroupId sealed() const { return sealed_id_; }
  // A reply may leave once the groups that it has seen are all at or below this.
  GroupId acknowledged() const { return policy_ == SyncPolicy::kAlways ? synced_ : logged_; }

  // Writers should wait until this is false.
  bool backlogged() const { return backlog_ > backlog_limit_ && !failed_; }

  bool failed() const { return failed_; }
  Status failure() const;

 private:
  struct Group {
    std::vector<Record> records;
    size_t bytes = 0;
  };

  // These REQUIRE write_mutex_.
  Status WriteUpTo(GroupId target, Patience patience);
  void Seal();

  Status SyncLogged();
  Status Fail(const Status& cause);
  void CommitInBackground();

  Store& store_;
  Catalog& catalog_;
  const Callbacks callbacks_;
  std::atomic<SyncPolicy> policy_ = SyncPolicy::kEverySecond;
  std::atomic<size_t> backlog_limit_ = 0;
  std::atomic<size_t> backlog_ = 0;
  std::atomic<GroupId> published_ = 0;
  std::atomic<GroupId> sealed_id_ = 0;
  std::atomic<GroupId> logged_ = 0;
  std::atomic<GroupId> synced_ = 0;
  std::atomic<bool> failed_ = false;

  mutable std::mutex open_mutex_;
  Group open_;
  Status failure_;

  // Taken before open_mutex_.
  std::mutex write_mutex_;
  Group sealed_;

  std::mutex sync_mutex_;
  std::once_flag failure_reported_;
  std::unique_ptr<BackgroundTask> writer_;
  std::unique_ptr<BackgroundTask> syncer_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_QUEUE_H_
