// WriteBackStore::Iterator, which merges the dirty records with the stored ones.

#include <algorithm>
#include <cassert>

#include "engine/record/long_gap.h"
#include "engine/store/store.h"
#include "engine/write_back/write_back_store.h"

namespace larder {
namespace {

constexpr uint64_t kMaxNoWaitDeletions = 1000;

bool HasKind(std::string_view begin, std::string_view end, RecordKind kind) {
  const RecordKey first(kind);
  return begin.substr(0, 1) <= first.view() && first.view() < end;
}

}  // namespace

StatusOr<SortedRuns> WriteBackStore::Snapshot(IoMode io_mode,
                                              const std::function<void()>& at_that_moment) const {
  const MutexLockIn sorting(sort_mutex_, io_mode);
  if (!sorting.held()) return WouldBlock();
  std::vector<std::pair<std::shared_ptr<DirtySet>, std::vector<Record>>> oldest_first;
  {
    const MutexLockIn writing(write_mutex_, io_mode);
    if (!writing.held()) return WouldBlock();
    ASSIGN_OR_RETURN(const Sets dirty, sets());
    for (const std::shared_ptr<DirtySet>& set : {dirty.frozen, dirty.recent}) {
      if (set == nullptr) continue;
      if (io_mode == IoMode::kNoWait && !set->IsQuickToSort()) return WouldBlock();
      oldest_first.emplace_back(set, std::vector<Record>());
    }
    for (auto& [set, unsorted] : oldest_first) unsorted = set->TakeUnsorted();
    at_that_moment();
  }
  SortedRuns runs;
  for (auto& [set, unsorted] : oldest_first) runs.Stack(set->Sort(std::move(unsorted), io_mode));
  return runs;
}

struct WriteBackStore::Iterator::State {
  // Null if no dirty record is left in the range, or before the gap.
  const Record* next_dirty() const {
    const Record* record = dirty->current();
    return record != nullptr && record->key() < (gap.ok() ? end : KeyInGap(gap)) ? record : nullptr;
  }

  // Goes on to the first record that exists, on either side.
  StatusOr<bool> Settle() {
    shown = {};
    for (uint64_t deletions = 0; const Record* record = next_dirty();) {
      const auto order = is_valid ? stored->key() <=> record->key() : std::strong_ordering::greater;
      if (order < 0) break;
      hides_stored = order == 0;
      if (record->state() == Record::State::kPatch) {
        ASSIGN_OR_RETURN(shown, Resolve(*record, hides_stored ? stored->value() : ""));
      } else if (record->present()) {
        shown = *record;
      }
      if (!shown.empty()) return true;
      if (++deletions > max_gap && max_gap != 0) return LongGapAt(record->key());
      if (io_mode == IoMode::kNoWait && deletions > kMaxNoWaitDeletions) return WouldBlock();
      hides_stored &= record->state() == Record::State::kAbsent;
      RETURN_IF_ERROR(PassDirty());
    }
    RETURN_IF_ERROR(gap);
    return is_valid;
  }

  Status PassDirty() {
    dirty->Next();
    return hides_stored ? PassStored() : OkStatus();
  }

  Status PassStored() { return NoteMove(stored->Next()); }

  // The dirty records before a gap are still to be shown.
  Status NoteMove(const StatusOr<bool>& found) {
    is_valid = found.value_or(false);
    gap = IsLongGap(found.status()) ? found.status() : OkStatus();
    return gap.ok() ? found.status() : OkStatus();
  }

  const IoMode io_mode;
  const uint64_t max_gap;
  const std::string begin;
  const std::string end;
  // Unless this is OK, `stored` is of no use.
  StatusOr<SortedRuns> runs = SortedRuns();
  std::optional<SortedRuns::Walker> dirty = {};
  std::optional<Store::Iterator> stored = {};
  // Whether `stored` stands on a record.
  bool is_valid = false;
  // Not OK if `stored` has ended at a long gap.
  Status gap = {};
  // The current record if it is a dirty one, and whether `stored` stands on its former version.
  Record shown = {};
  bool hides_stored = false;
};

WriteBackStore::Iterator::Iterator(const WriteBackStore& store, std::string_view begin,
                                   std::string_view end, IoMode io_mode, uint64_t max_gap)
    : state_(new State{io_mode, max_gap, std::string(begin), std::string(end)}) {
  const auto open = [&] { state_->stored.emplace(store.store_, begin, end, io_mode, max_gap); };
  const bool meets_dirty =
      HasKind(begin, end, RecordKind::kElement) || HasKind(begin, end, RecordKind::kMetadata);
  // To open one sorts the memtable, which had better not keep writers waiting.
  if (!meets_dirty || io_mode == IoMode::kMayWait) open();
  if (meets_dirty) state_->runs = store.Snapshot(io_mode, open);
}

WriteBackStore::Iterator::~Iterator() = default;

StatusOr<bool> WriteBackStore::Iterator::Seek(std::string_view key) {
  RETURN_IF_ERROR(state_->runs.status());
  state_->dirty.emplace(*state_->runs, std::max<std::string_view>(key, state_->begin));
  RETURN_IF_ERROR(state_->NoteMove(state_->stored->Seek(key)));
  return state_->Settle();
}

StatusOr<bool> WriteBackStore::Iterator::Next() {
  RETURN_IF_ERROR(state_->shown.empty() ? state_->PassStored() : state_->PassDirty());
  return state_->Settle();
}

std::string_view WriteBackStore::Iterator::key() const {
  return state_->shown.empty() ? state_->stored->key() : state_->shown.key();
}

std::string_view WriteBackStore::Iterator::value() const {
  return state_->shown.empty() ? state_->stored->value() : state_->shown.value();
}

StatusOr<Record> WriteBackStore::Iterator::Read(std::string_view key) {
  assert(!MayBeDirty(key));
  RETURN_IF_ERROR(state_->runs.status());
  return state_->stored->Read(key);
}

}  // namespace larder
