#include "engine/transaction/range_view.h"

#include <string>
#include <utility>

#include "encoding/keys.h"
#include "engine/cache/range_cache.h"
#include "engine/storage/storage.h"
#include "engine/transaction/cursor.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/transaction.h"

namespace larder {
namespace {

// The store's filters mostly spare such a look-up the blocks.
constexpr uint64_t kAbsentWork = 8;

RangeCache& RangesOf(Transaction& txn) { return txn.keyspace().storage().hot_ranges(); }

}  // namespace

RangeView::RangeView(Transaction& txn, ObjectId object, char space,
                     std::shared_ptr<const HotRange> range)
    : txn_(&txn),
      object_(object),
      space_(space),
      range_(std::move(range)),
      committed_(&range_->records),
      is_changed_(txn.has_writes() && !WriteFrom({}, /*inclusive=*/true).empty()) {
  txn.DependOn(range_->group);
}

// Nothing keeps commits from a transaction without locks, which may also be there to check the
// store. A new object spills past the cache.
std::optional<RangeView> RangeView::Open(Transaction& txn, ObjectId object, char space,
                                         uint64_t size, uint64_t work) {
  if (!txn.NeedsLocks()) return std::nullopt;
  std::shared_ptr<const HotRange> range = RangesOf(txn).Find(object);
  if (range != nullptr) return RangeView(txn, object, space, std::move(range));

  const RecordKey prefix = ElementKey(object, space);
  if (txn.FreshOwnerOf(prefix) != nullptr || !txn.abort_status().ok()) return std::nullopt;
  const auto source = [&](std::string_view from,
                          absl::FunctionRef<bool(PagedMap::Element)> take) -> StatusOr<bool> {
    Cursor cursor(txn, RecordKey(prefix).Append(from), PrefixEnd(prefix));
    cursor.IgnoreOwnWrites();
    while (cursor.Next()) {
      if (!take({cursor.key().substr(prefix.view().size()), cursor.value()})) return false;
    }
    RETURN_IF_ERROR(cursor.status());
    return true;
  };
  range = RangesOf(txn).Load(object, size, work, source);
  if (range == nullptr) return std::nullopt;
  return RangeView(txn, object, space, std::move(range));
}

// What an aborted transaction has done would count twice when it runs again.
void RangeView::NoteWork(Transaction& txn, ObjectId object, uint64_t work) {
  if (txn.NeedsLocks() && txn.abort_status().ok()) RangesOf(txn).NoteWork(object, work);
}

std::optional<Record> RangeView::Read(Transaction& txn, std::string_view key) {
  const std::optional<RangeKey> parsed = RangeKey::Parse(key);
  if (!parsed || !txn.NeedsLocks()) return std::nullopt;
  const std::shared_ptr<const HotRange> range = RangesOf(txn).Find(parsed->object);
  if (range == nullptr) return std::nullopt;
  txn.DependOn(range->group);
  const std::optional<std::string_view> value = range->records.Find(parsed->suffix);
  return value ? Record::Present(key, *value) : Record();
}

void RangeView::NoteAbsent(Transaction& txn, std::string_view key) {
  if (const std::optional<RangeKey> parsed = RangeKey::Parse(key)) {
    NoteWork(txn, parsed->object, kAbsentWork);
  }
}

Record RangeView::WriteFrom(std::string_view key, bool inclusive) const {
  RecordKey whole = ElementKey(object_, space_);
  const size_t prefix_size = whole.view().size();
  const std::string_view from = whole.Append(key);
  const Transaction::Writes& writes = txn_->writes_;
  const auto write = inclusive ? writes.lower_bound(from) : writes.upper_bound(from);
  const bool is_within =
      write != writes.end() && write->key().starts_with(from.substr(0, prefix_size));
  return is_within ? *write : Record();
}

RangeView::Walker::Walker(RangeView view, std::string_view from)
    : view_(std::move(view)), next_committed_(view_.committed().Seek(from)) {
  if (view_.is_changed()) next_write_ = view_.WriteFrom(from, /*inclusive=*/true);
}

bool RangeView::Walker::NextOfBoth() {
  while (!next_write_.empty()) {
    const std::string_view key = RangeKey::Parse(next_write_.key()).value_or(RangeKey{}).suffix;
    const int order = next_committed_.done() ? 1 : next_committed_.element().key.compare(key);
    if (order < 0) break;
    if (order == 0) next_committed_.Next();
    write_ = std::exchange(next_write_, view_.WriteFrom(key, /*inclusive=*/false));
    if (!Charge(1)) return false;
    if (!write_.present()) continue;
    record_ = {key, write_.value()};
    return true;
  }
  return NextCommitted();
}

bool RangeView::Walker::Charge(uint64_t units) {
  status_ = Interruption::Charge(*view_.txn_, units + std::exchange(uncharged_bytes_, 0) / 256);
  return status_.ok();
}

}  // namespace larder
