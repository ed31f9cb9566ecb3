#include "engine/types/string/extents.h"

#include <algorithm>

#include "engine/transaction/keyspace.h"

namespace larder {
namespace {

// About a tenth of the hot cache.
constexpr uint64_t kMaxCachedBudgets = 4;
// In look-ups, what it costs to open a cursor, and to take one step with it.
constexpr uint64_t kCostOfCursor = 64;
constexpr uint64_t kCostOfStep = 8;

}  // namespace

bool Extents::Next() {
  while (next_ < end_ && status_.ok()) {
    const uint64_t wanted = next_;
    status_ = Advance();
    const uint64_t first = std::max(offset_, wanted);
    const uint64_t stop = std::min(offset_ + bytes_.size(), end_);
    if (!status_.ok() || first >= stop) continue;
    bytes_ = bytes_.substr(first - offset_, stop - first);
    offset_ = first;
    return true;
  }
  bytes_ = {};
  return false;
}

Status Extents::Advance() {
  if (chunks_ == nullptr) {
    if (packed_.size() > kMaxPackedBytes) return Damaged("a packed string is too long");
    bytes_ = packed_;
    next_ = end_;
    return OkStatus();
  }
  return cursor_ != nullptr || NeedsCursor() ? StepCursor() : LookUp();
}

bool Extents::NeedsCursor() const {
  return gaps_ > kCostOfCursor + kCostOfStep * records_ ||
         end_ - next_ > kMaxCachedBudgets * chunks_->txn().keyspace().command_budget();
}

Status Extents::LookUp() {
  if (chunks_->txn().io_mode() == IoMode::kMayWait && next_ >= prefetched_) {
    prefetched_ = chunks_->Prefetch(next_, end_);
  }
  ASSIGN_OR_RETURN(Chunks::Part part, chunks_->Load(next_));
  ++(part.record.present() ? records_ : gaps_);
  offset_ = part.begin;
  bytes_ = part.bytes();
  holder_ = std::move(part.record);
  next_ = part.end;
  return OkStatus();
}

Status Extents::StepCursor() {
  if (cursor_ == nullptr) {
    holder_ = {};
    cursor_ =
        std::make_unique<Cursor>(chunks_->txn(), chunks_->KeyAt(chunks_->EarliestStart(next_)),
                                 chunks_->KeyAt(end_ + kChunkBytes - 1));
  }
  if (!cursor_->Next()) {
    bytes_ = {};
    next_ = end_;
    return cursor_->status();
  }
  bytes_ = cursor_->value();
  ASSIGN_OR_RETURN(offset_, chunks_->OffsetOf(cursor_->key(), bytes_));
  next_ = std::max(next_, offset_ + bytes_.size());
  return OkStatus();
}

}  // namespace larder
