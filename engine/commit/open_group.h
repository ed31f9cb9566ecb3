#ifndef LARDER_ENGINE_COMMIT_OPEN_GROUP_H_
#define LARDER_ENGINE_COMMIT_OPEN_GROUP_H_

#include <atomic>
#include <span>

#include "encoding/status.h"
#include "engine/catalog/catalog_change.h"
#include "engine/commit/record_index.h"
#include "engine/record/group.h"
#include "engine/system/mutex.h"

namespace larder {

class Catalog;
class CommitMarks;
class ReplicationLog;

// What the log and the replicas are told of a transaction, beside its records.
struct Notices {
  // As in a Group. They are taken.
  std::span<Record> bases;
  std::span<const Change> changes;
  std::span<const Change> amendments;
  std::span<const Event> events;
};

// The group that committing transactions join. Its mutex gives them their order, in the log and in
// the catalog alike, and is never held across I/O. Thread-safe.
class OpenGroup {
 public:
  OpenGroup(CommitMarks& marks, Catalog& catalog, const ReplicationLog& replication_log)
      : marks_(marks), catalog_(catalog), replication_log_(replication_log) {}

  // Stamps the records with the group's id, and returns that.
  StatusOr<GroupId> Enqueue(std::span<Record> records, const CatalogChange& change = {},
                            const Notices& notices = {});
  // The same for groups that a primary has sent. It takes their frames and their bases.
  StatusOr<GroupId> EnqueueFromPrimary(Group& group);

  // A replica takes only its primary's groups and its own local records. No group may mix the work
  // of two servers, so the caller logs what is enqueued before the other kind comes.
  void set_replica(bool replica);
  bool is_replica() const { return replica_; }

  // Exchanges the group for `empty`, which becomes the next one. The sealed group has the catalog's
  // records, and only the last write of each record, with the base of the first.
  void Seal(Group& empty);
  // After a failure.
  void Discard();

 private:
  GroupId Add(std::span<Record> records, std::span<Record> bases)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  CommitMarks& marks_;
  Catalog& catalog_;
  const ReplicationLog& replication_log_;

  Mutex mutex_;
  Group group_ ABSL_GUARDED_BY(mutex_);
  RecordIndex index_ ABSL_GUARDED_BY(mutex_);
  // Changes under mutex_.
  std::atomic<bool> replica_ = false;
};

}  // namespace larder

#endif  // LARDER_ENGINE_COMMIT_OPEN_GROUP_H_
