#ifndef LARDER_ENGINE_TRANSACTION_RANGE_VIEW_H_
#define LARDER_ENGINE_TRANSACTION_RANGE_VIEW_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "encoding/ids.h"
#include "encoding/status.h"
#include "engine/cache/paged_map.h"
#include "engine/record/record.h"

namespace larder {

class Transaction;
struct HotRange;

// A hot range (engine/cache/range_cache.h) as a transaction sees it, which holds the lock of the
// object's key. Keys are what follows the space. A view must not outlast its command.
class RangeView {
 public:
  class Walker;

  // What a seek in the store costs, in steps of a walk through it.
  static constexpr uint64_t kSeekWork = 32;

  // Nothing if the range is not in memory. It may load a part of it, which like any read may abort
  // the transaction. The space has `size` records. `work` is what the caller would otherwise spend
  // in the store, or zero if that is little.
  static std::optional<RangeView> Open(Transaction& txn, ObjectId object, char space, uint64_t size,
                                       uint64_t work = 0);
  // Call this after reading the store for want of a view.
  static void NoteWork(Transaction& txn, ObjectId object, uint64_t work);

  // For Transaction::Get, after a miss of the hot cache. Nothing if no range has the answer, and an
  // empty handle if the record is absent.
  static std::optional<Record> Read(Transaction& txn, std::string_view key);
  // For the same, when the store has had to tell that the record is absent.
  static void NoteAbsent(Transaction& txn, std::string_view key);

  // Without the transaction's writes.
  const PagedMap& committed() const { return *committed_; }
  // Whether the transaction had written in the range when the view was opened.
  bool is_changed() const { return is_changed_; }

 private:
  RangeView(Transaction& txn, ObjectId object, char space, std::shared_ptr<const HotRange> range);

  // The transaction's first write in the range at or after `key`, or an empty handle.
  Record WriteFrom(std::string_view key, bool inclusive) const;

  Transaction* txn_;
  ObjectId object_;
  char space_;
  std::shared_ptr<const HotRange> range_;
  const PagedMap* committed_;
  bool is_changed_;
};

// Goes through the records from a key on, the transaction's writes included. Meanwhile the
// transaction may write in the range only to records that the walker has reached.
class RangeView::Walker {
 public:
  Walker(RangeView view, std::string_view from);

  // False at the end, or after an error.
  bool Next() { return next_write_.empty() ? NextCommitted() : NextOfBoth(); }
  const Status& status() const { return status_; }

  size_t footprint() const { return view_.committed().footprint(); }

  // Valid while the walker lives and the transaction does not write to that record.
  PagedMap::Element record() const { return record_; }

 private:
  static constexpr size_t kBytesPerCharge = 8 << 10;
  static constexpr size_t kBytesPerRecord = 16;

  bool NextCommitted() {
    if (next_committed_.done()) return false;
    record_ = next_committed_.element();
    next_committed_.Next();
    uncharged_bytes_ += kBytesPerRecord + record_.key.size() + record_.value.size();
    return uncharged_bytes_ < kBytesPerCharge || Charge(0);
  }
  bool NextOfBoth();
  bool Charge(uint64_t units);

  RangeView view_;
  PagedMap::Iterator next_committed_;
  Record next_write_;
  // What `record_` is a view of, if the transaction wrote it.
  Record write_;
  PagedMap::Element record_;
  size_t uncharged_bytes_ = 0;
  Status status_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_RANGE_VIEW_H_
