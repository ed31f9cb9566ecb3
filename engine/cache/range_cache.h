// Hot ranges: all the field records of an object, in order, in memory. A range answers what the hot
// cache cannot, because it knows what is not there: walks, random picks, and look-ups of absent
// fields. Those then open no iterator, cross no tombstones and need not have the log written.
//
// 1. A range is a copy of what is committed. Readers use it under their key's shared lock, and a
//    commit changes it under the exclusive one. The store does not need it, so it may be dropped at
//    any time.
// 2. An object earns its range: loading starts once the work that the store has done for it comes
//    to a quarter of a walk. So a value that is read once, or only by field, costs nothing.
// 3. Commands load a range in slices that are in proportion to their own work, so that a pick from
//    a large set never takes as long as a walk. Until the last slice, only commits use the range.
// 4. A new range displaces only those that were not used while it was being earned. So a scan of
//    many values does not flush the hot ones, and values that do not fit together do not take
//    turns.
//
// The simpler design holds handles of the hot cache's records. But it takes twice the memory for
// short fields, keeps the hot cache from evicting them, and frees a large range record by record.

#ifndef LARDER_ENGINE_CACHE_RANGE_CACHE_H_
#define LARDER_ENGINE_CACHE_RANGE_CACHE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "absl/functional/function_ref.h"
#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/cache/cache_usage.h"
#include "engine/cache/paged_map.h"
#include "engine/record/record.h"
#include "engine/system/mutex.h"

namespace larder {

struct HotRange {
  // By what follows the space in their keys.
  PagedMap records;
  // The latest group that has changed it, or a later one.
  GroupId group = 0;
};

// The key of a record that a range may hold. An object has at most one space of such records.
struct RangeKey {
  // Nothing for any other record.
  static std::optional<RangeKey> Parse(std::string_view key);

  ObjectId object;
  std::string_view suffix;
};

// Thread-safe. Work is counted in steps of a walk through the store.
class RangeCache {
 public:
  // Passes an object's committed records to `take`, in order from the suffix `from`, until that
  // returns false. The result says whether it has reached the end.
  using Source = absl::FunctionRef<StatusOr<bool>(std::string_view from,
                                                  absl::FunctionRef<bool(PagedMap::Element)> take)>;

  // `cache_bytes` is what ranges and the hot cache's records have together. `applied` is the latest
  // group that a Source shows.
  RangeCache(size_t cache_bytes, const std::atomic<GroupId>& applied);
  ~RangeCache();

  // The caller of these three holds the lock of the object's key, for as long as it uses a range.

  // Null unless the whole range is in memory.
  std::shared_ptr<const HotRange> Find(ObjectId object);
  // The store has done so much work that a range would have spared.
  void NoteWork(ObjectId object, uint64_t work);
  // Loads the next slice if that has been earned, and returns the range if it is then whole. The
  // object has about `size` records, and the caller would otherwise do `work` in the store.
  std::shared_ptr<const HotRange> Load(ObjectId object, uint64_t size, uint64_t work,
                                       Source source);

  // One of these two sees each commit that changes an object which a key has, or had.
  void Apply(std::span<const Record> committed);
  // Drops the ranges that the records would change.
  void Forget(std::span<const Record> records);
  void Clear();

  // Evicts what exceeds half of `cache_bytes`, and returns the share of them that the records must
  // leave. Loading pauses when the ranges have outgrown their share by a sixteenth of the whole.
  size_t TakeShareOf(size_t cache_bytes);
  // Whether TakeShareOf would now return something else.
  bool NeedsOtherShare() const;
  // Drops the ranges that have not been used while the hot cache, which has these figures, has
  // replaced all its records. Call it regularly, from one thread.
  void YieldTo(const CacheUsage& records);

  bool empty() const { return count_.load(std::memory_order_relaxed) == 0; }
  void AddTo(CacheUsage& usage) const;

 private:
  struct Entry;
  using Entries = std::list<std::shared_ptr<Entry>>;

  // An object that is earning its range, or the next slice of it.
  struct Candidate {
    ObjectId object = kNoObject;
    int64_t work = 0;
    uint64_t since = 0;
  };

  struct Slice {
    std::shared_ptr<Entry> entry;
    uint64_t records = 0;
  };

  Slice BeginSlice(ObjectId object, uint64_t size, uint64_t work);
  bool MakeRoom(Entry& entry, size_t bytes);
  bool has_outgrown_share() const { return held_bytes_ > share_ + cache_bytes_ / 16; }
  size_t ShareNeeded() const;
  void Change(ObjectId object, std::span<const Record> records, size_t prefix_size);
  void Drop(ObjectId object);
  void EvictUnusedSince(uint64_t time);

  std::shared_ptr<Entry> Peek(ObjectId object) const;
  Candidate& CandidateFor(ObjectId object) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Touch(Entries::iterator entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Charge(Entry& entry, size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // The caller lets go of the result after the mutex.
  std::shared_ptr<Entry> Unlink(ObjectId object) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  size_t limit() const { return cache_bytes_ / 2; }

  const std::atomic<GroupId>& applied_;
  std::atomic<size_t> cache_bytes_;
  std::atomic<size_t> share_ = 0;
  // With the evicted ranges that commands still read.
  std::atomic<size_t> held_bytes_ = 0;
  std::atomic<size_t> count_ = 0;

  // The state of YieldTo.
  uint64_t misses_at_yield_ = 0;
  uint64_t time_of_yield_ = 0;

  mutable Mutex mutex_;
  // Counts the uses of ranges and candidates.
  uint64_t time_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t hits_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  // The least recently used first.
  Entries entries_ ABSL_GUARDED_BY(mutex_);
  std::unordered_map<ObjectId, Entries::iterator> index_ ABSL_GUARDED_BY(mutex_);
  // By the object's id. One that needs a place takes it from the other.
  std::vector<Candidate> candidates_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_ENGINE_CACHE_RANGE_CACHE_H_
