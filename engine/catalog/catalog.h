#ifndef LARDER_ENGINE_CATALOG_CATALOG_H_
#define LARDER_ENGINE_CATALOG_CATALOG_H_

#include <atomic>
#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "encoding/counters.h"
#include "encoding/ids.h"
#include "encoding/status.h"
#include "encoding/time.h"
#include "engine/catalog/catalog_change.h"
#include "engine/record/record.h"
#include "engine/system/mutex.h"

namespace larder {

class Store;

// Which id each database number has, how large each database is, and the next unused id. These live
// in memory, where transactions on different keys can add to them without conflict, and each commit
// group carries the records of those that changed. Thread-safe.
class Catalog {
 public:
  explicit Catalog(int databases) : ids_(databases) {}

  // Fails if a database beyond size() has keys. No transaction may be running.
  Status Load(const Store& store);

  int size() const { return static_cast<int>(ids_.size()); }

  // The answer holds for as long as the caller has any lock.
  DatabaseId IdOf(int number) const { return ids_[number].load(std::memory_order_acquire); }
  // The latest group that changed an answer of IdOf.
  GroupId ids_group() const { return ids_group_.load(std::memory_order_acquire); }

  struct Size {
    Counters counters;
    // The latest group that changed them.
    GroupId group = 0;
  };
  Size SizeOf(DatabaseId database) const;
  // Of each database by number, all at one moment, as they would be after `pending`.
  std::vector<Size> Sizes(const CatalogChange& pending = {}) const;

  uint64_t NewId() { return next_id_++; }
  uint64_t next_id() const { return next_id_; }

  // Nothing in a database's expiry index is due before this mark. If the mark is before `now`, this
  // returns it and forgets it, and the caller must hand what it leaves to NoteDue; else kNever.
  UnixMillis TakeDue(DatabaseId database, UnixMillis now);
  void NoteDue(DatabaseId database, UnixMillis due);

  // For the commit queue, which keeps these in the order of its groups.
  void Apply(const CatalogChange& change, GroupId group);
  void AppendChangedRecords(std::vector<Record>& records);
  // On a replica, in place of those two: takes on the catalog's records among `records`.
  Status Absorb(std::span<const Record> records, GroupId group);

 private:
  struct State {
    Size size;
    UnixMillis earliest_due = kNever;
    bool changed = false;
  };

  bool IsInUse(DatabaseId database) const;
  Status LoadIds(const Store& store) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Status LoadCounters(const Store& store) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  std::vector<std::atomic<DatabaseId>> ids_;
  std::atomic<GroupId> ids_group_ = 0;
  std::atomic<uint64_t> next_id_ = kFirstCountedId;

  mutable Mutex mutex_;
  // A database that has no keys need not be here.
  std::map<DatabaseId, State> states_ ABSL_GUARDED_BY(mutex_);
  std::vector<DatabaseId> changed_ ABSL_GUARDED_BY(mutex_);
  uint64_t stored_next_id_ ABSL_GUARDED_BY(mutex_) = kFirstCountedId;
};

}  // namespace larder

#endif  // LARDER_ENGINE_CATALOG_CATALOG_H_
