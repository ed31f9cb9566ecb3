#ifndef LARDER_ENGINE_WRITE_BACK_DIRTY_SET_H_
#define LARDER_ENGINE_WRITE_BACK_DIRTY_SET_H_

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "engine/record/record.h"
#include "engine/record/record_table.h"
#include "engine/system/mutex.h"
#include "engine/write_back/sorted_runs.h"

namespace larder {

// The latest version of each record that has changed in one stretch of the patch log. A write finds
// its place by hash. Only a reader of a range pays for the order, and only for what has changed
// since the last such reader.
//
// A record that is kUnknown is no longer dirty. Thread-safe, but for the calls that sort.
class DirtySet {
 public:
  struct Size {
    size_t records = 0;
    // Of the latest versions, which the hot cache shares as a rule.
    size_t record_bytes = 0;
    // Of the table, the runs, and the former versions in those.
    size_t other_bytes = 0;
  };

  explicit DirtySet(size_t expected_records = 0);

  // An empty handle if there is none.
  Record Find(std::string_view key) const;
  // Takes the records.
  void Put(std::span<Record> records);
  Size size() const;

  // One thread at a time uses the rest. To sort is to pass the result of TakeUnsorted, which is the
  // set's state at that moment, to Sort.
  bool IsQuickToSort() const;
  std::vector<Record> TakeUnsorted();
  const SortedRuns& Sort(std::vector<Record> unsorted, IoMode io_mode);

 private:
  struct Slot {
    Record record;
    uint32_t hash = 0;
    bool is_sorted = false;
  };

  uint32_t HashOf(std::string_view key) const;
  void Put(uint32_t hash, Record record) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const uint64_t seed_;
  SortedRuns runs_;

  mutable Mutex mutex_;
  mutable RecordTable<Slot> table_ ABSL_GUARDED_BY(mutex_);
  // The hashes of the slots that are not sorted.
  std::vector<uint32_t> unsorted_ ABSL_GUARDED_BY(mutex_);
  size_t record_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  // At most: a merge may have dropped some.
  size_t hidden_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_WRITE_BACK_DIRTY_SET_H_
