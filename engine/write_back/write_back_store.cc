// Reads, writes and rounds. write_back_iterator.cc has the rest.

#include "engine/write_back/write_back_store.h"

#include <algorithm>
#include <cassert>

#include "engine/store/store.h"

namespace larder {
namespace {

// The log that a start must replay, in the terms of PatchBatch::replay_cost. It takes about a
// second.
constexpr size_t kMaxReplayCost = 256 << 20;

// A writer helps once the next round is fuller than the first of these, plus the second for a round
// that is nearly done. So a round takes a part of each turn, rather than all of a few.
constexpr double kHeadStart = 0.1;
constexpr double kFullnessPerRound = 0.4;
constexpr int kMaxNoWaitBatches = 16;

// A batch of a round takes about as long as a large group.
constexpr size_t kBatchBytes = 192 << 10;
constexpr size_t kCostOfRecord = 128;
constexpr size_t kCostOfRead = 4 << 10;

// A range tombstone slows reads and causes a flush, so a short log is deleted record by record.
constexpr uint64_t kMaxPointDeletes = 256;
constexpr size_t kMaxPointDeleteCost = 256 << 10;

bool IsDirty(const Record& found) {
  return !found.empty() && found.state() != Record::State::kUnknown;
}

bool DeletesRange(const Record& record) { return record.state() == Record::State::kRangeDeleted; }

}  // namespace

WriteBackStore::WriteBackStore(Store& store, std::function<void()> on_round_due)
    : store_(store), on_round_due_(std::move(on_round_due)) {}

WriteBackStore::~WriteBackStore() = default;

bool WriteBackStore::MayBeDirty(std::string_view key) {
  return KindOf(key) == RecordKind::kMetadata || KindOf(key) == RecordKind::kElement;
}

void WriteBackStore::Unload() {
  round_.reset();
  current_round_ = 0;
  recent_bytes_ = recent_replay_cost_ = 0;
  const MutexLock lock(mutex_);
  sets_ = {};
}

Status WriteBackStore::Load(const DamageReport& on_damage) {
  ASSIGN_OR_RETURN(ReplayedLog log, ReplayPatchLog(store_, on_damage));
  mark_ = std::move(log.mark);
  log_end_ = log.end;
  SetRound(log_end_ == mark_.first ? nullptr : std::move(log.dirty), kMaxReplayCost);
  const MutexLock lock(mutex_);
  is_replayed_ = true;
  return OkStatus();
}

void WriteBackStore::SetLimit(size_t bytes) {
  limit_ = bytes;
  if (fullness() >= 1) on_round_due_();
}

StatusOr<WriteBackStore::Sets> WriteBackStore::sets() const {
  const MutexLock lock(mutex_);
  if (sets_.recent == nullptr) return IoError("the store is not open at the moment");
  return sets_;
}

Record WriteBackStore::FindDirty(const Sets& sets, std::string_view key) {
  Record found = sets.recent->Find(key);
  return found.empty() && sets.frozen != nullptr ? sets.frozen->Find(key) : std::move(found);
}

StatusOr<Record> WriteBackStore::Read(std::string_view key, IoMode io_mode) const {
  if (!MayBeDirty(key)) return store_.Read(key, io_mode);
  ASSIGN_OR_RETURN(const Sets dirty, sets());
  const Record found = FindDirty(dirty, key);
  if (!IsDirty(found)) return store_.Read(key, io_mode);
  if (found.state() != Record::State::kPatch) return found;
  ASSIGN_OR_RETURN(const Record stored, store_.Read(key, io_mode));
  return Resolve(found, stored.value());
}

Status WriteBackStore::Write(std::span<const Record> records, std::span<const Record> bases,
                             IoMode io_mode, const std::function<void()>& copied) {
  // With a range, the order within the batch matters. And the last room on a disk is for deletes.
  const bool may_defer =
      defers_ && !copied && !store_.space().low() && std::ranges::none_of(records, DeletesRange);
  if (may_defer) RETURN_IF_ERROR(KeepPace(io_mode));
  ASSIGN_OR_RETURN(const Sets dirty, sets());

  batch_.Reset(log_end_);
  const Record no_base;
  for (size_t i = 0; i < records.size(); ++i) {
    const Record& record = records[i];
    if (DeletesRange(record)) {
      RETURN_IF_ERROR(CleanRange(record, io_mode));
    } else if (MayBeDirty(record.key())) {
      const Record& base = i < bases.size() ? bases[i] : no_base;
      const bool is_changed = record.present() && base.present();
      if (may_defer && is_changed && batch_.Defer(record, base)) continue;
      if (IsDirty(FindDirty(dirty, record.key()))) {
        if (may_defer && !is_changed && batch_.Defer(record, no_base)) continue;
        batch_.NoteStored(record.key());
      }
    }
    batch_.Store(record);
  }
  RETURN_IF_ERROR(WriteBatch(dirty, io_mode, copied));
  if (batch_.replay_cost() == 0) return OkStatus();

  const bool was_due = fullness() >= 1;
  const DirtySet::Size size = dirty.recent->size();
  recent_bytes_ = size.record_bytes + size.other_bytes;
  recent_replay_cost_ += batch_.replay_cost();
  if (!was_due && fullness() >= 1) on_round_due_();
  return OkStatus();
}

Status WriteBackStore::CleanRange(const Record& range, IoMode io_mode) {
  if (io_mode == IoMode::kNoWait) return WouldBlock();
  ASSIGN_OR_RETURN(const SortedRuns runs, Snapshot(io_mode, [] {}));
  for (SortedRuns::Walker dirty(runs, range.key());
       dirty.current() != nullptr && dirty.current()->key() < range.value(); dirty.Next()) {
    if (IsDirty(*dirty.current())) batch_.NoteStored(dirty.current()->key());
  }
  return OkStatus();
}

Status WriteBackStore::WriteBatch(const Sets& sets, IoMode io_mode,
                                  const std::function<void()>& copied) {
  batch_.Finish();
  const auto let_go = [&] {
    batch_.stored().clear();
    if (copied) copied();
  };
  const MutexLockIn lock(write_mutex_, io_mode);
  if (!lock.held()) return WouldBlock();
  RETURN_IF_ERROR(store_.Write(batch_.stored(), io_mode, let_go));
  log_end_ = batch_.end();
  for (const Record& cleaned : batch_.cleaned()) {
    for (DirtySet* set : {sets.recent.get(), sets.frozen.get()}) {
      Record copy = cleaned;
      if (set != nullptr && !set->Find(cleaned.key()).empty()) set->Put({&copy, 1});
    }
  }
  batch_.cleaned().clear();
  sets.recent->Put(batch_.deferred());
  return OkStatus();
}

Status WriteBackStore::SyncLog() { return store_.SyncLog(); }

double WriteBackStore::fullness() const {
  // A round must fit in the room that the disk keeps free.
  const uint64_t unit = store_.space().unit();
  const size_t limit =
      std::clamp<size_t>(limit_, 1, (unit < DiskSpace::kLargestUnit ? 2 : 6) * unit);
  return std::max(static_cast<double>(recent_bytes_) / static_cast<double>(limit),
                  static_cast<double>(recent_replay_cost_) /
                      static_cast<double>(std::min(4 * limit, kMaxReplayCost)));
}

bool WriteBackStore::MayWriteBack() const { return defers_ && !store_.space().critical(); }

Status WriteBackStore::KeepPace(IoMode io_mode) {
  for (int batches = 0;; ++batches) {
    if (!round_ && fullness() >= 1 + kHeadStart) BeginRound();
    if (!round_) return OkStatus();
    const double left = static_cast<double>(round_->records_left) /
                        static_cast<double>(std::max<size_t>(round_->records, 1));
    if (fullness() <= kHeadStart + kFullnessPerRound * (1 - left)) return OkStatus();
    if (io_mode == IoMode::kNoWait && batches == kMaxNoWaitBatches) return WouldBlock();
    RETURN_IF_ERROR(ContinueRound(io_mode));
  }
}

void WriteBackStore::BeginRound() {
  const StatusOr<Sets> dirty = sets();
  if (!round_ && recent_replay_cost_ != 0 && dirty.ok())
    SetRound(dirty->recent, recent_replay_cost_);
}

// With null there is no round.
void WriteBackStore::SetRound(std::shared_ptr<DirtySet> frozen, size_t replay_cost) {
  const size_t records = frozen == nullptr ? 0 : frozen->size().records;
  if (frozen != nullptr) {
    round_ = {log_end_, replay_cost, {}, records, records};
    current_round_ = ++rounds_begun_;
  }
  recent_bytes_ = recent_replay_cost_ = 0;
  auto recent = std::make_shared<DirtySet>(records / 2);
  const MutexLock lock(mutex_);
  sets_ = {std::move(recent), std::move(frozen)};
  is_replayed_ = false;
}

void WriteBackStore::PrepareRound() {
  std::shared_ptr<DirtySet> retired;
  MutexLock lock(mutex_);
  retired.swap(retired_);
  const std::shared_ptr<DirtySet> frozen = sets_.frozen;
  lock.Unlock();
  retired.reset();
  if (frozen != nullptr) SortFrozen(*frozen, IoMode::kMayWait).IgnoreError();
}

StatusOr<SortedRuns> WriteBackStore::SortFrozen(DirtySet& frozen, IoMode io_mode) {
  const MutexLockIn lock(sort_mutex_, io_mode);
  if (!lock.held() || (io_mode == IoMode::kNoWait && !frozen.IsQuickToSort())) return WouldBlock();
  return frozen.Sort(frozen.TakeUnsorted(), io_mode);
}

Status WriteBackStore::ContinueRound(IoMode io_mode) {
  if (!round_) return OkStatus();
  ASSIGN_OR_RETURN(const Sets dirty, sets());
  ASSIGN_OR_RETURN(const SortedRuns runs, SortFrozen(*dirty.frozen, io_mode));

  batch_.Reset(log_end_);
  SortedRuns::Walker walker(runs, round_->next_key);
  std::string_view last_key;
  size_t records = 0;
  const size_t batch_bytes = std::min(kBatchBytes, limit_ / 8 + 1);
  for (size_t cost = 0; cost < batch_bytes && walker.current() != nullptr; walker.Next()) {
    const Record& record = *walker.current();
    RETURN_IF_ERROR(WriteBack(dirty, record, io_mode));
    cost += record.state() == Record::State::kPatch ? kCostOfRead : kCostOfRecord;
    cost += record.key().size() + record.value().size();
    last_key = record.key();
    ++records;
  }

  const bool ends = walker.current() == nullptr;
  AppliedMark mark = ends ? AppliedMark{round_->end} : mark_;
  if (ends) DeleteLog();
  if (!ends) mark.Advance({round_->end, std::string(last_key)});
  batch_.Store(Record::Present(AppliedMarkKey(), EncodeAppliedMark(mark)));
  RETURN_IF_ERROR(WriteBatch(dirty, io_mode, nullptr));

  mark_ = std::move(mark);
  round_->next_key.assign(last_key).push_back('\0');
  round_->records_left -= records;
  if (!ends) return OkStatus();
  round_.reset();
  current_round_ = 0;
  ++rounds_ended_;
  MutexLock lock(mutex_);
  const std::shared_ptr<DirtySet> earlier = std::exchange(retired_, std::move(sets_.frozen));
  lock.Unlock();
  on_round_due_();
  return OkStatus();
}

// A patch whose base cannot be read moves on to the next round, and its record stays an error.
Status WriteBackStore::WriteBack(const Sets& sets, const Record& dirty, IoMode io_mode) {
  if (!IsDirty(dirty)) return OkStatus();
  if (dirty.state() != Record::State::kPatch) {
    batch_.Store(dirty);
    return OkStatus();
  }
  StatusOr<Record> record = store_.Read(dirty.key(), io_mode);
  if (IsWouldBlock(record.status())) return record.status();
  if (record.ok()) record = Resolve(dirty, record->value());
  if (record.ok()) {
    batch_.Store(*std::move(record));
  } else {
    batch_.DeferWhole(FindDirty(sets, dirty.key()));
  }
  return OkStatus();
}

void WriteBackStore::DeleteLog() {
  if (round_->end - mark_.first > kMaxPointDeletes || round_->replay_cost > kMaxPointDeleteCost) {
    return batch_.Store(Record::RangeDeleted(PatchLogKey(mark_.first), PatchLogKey(round_->end)));
  }
  for (uint64_t sequence = mark_.first; sequence < round_->end; ++sequence) {
    batch_.Store(Record::Absent(PatchLogKey(sequence)));
  }
}

WriteBackUsage WriteBackStore::usage() const {
  const MutexLock lock(mutex_);
  const auto size_of = [](const auto& set) { return set ? set->size() : DirtySet::Size(); };
  const DirtySet::Size recent = size_of(sets_.recent);
  const DirtySet::Size frozen = size_of(sets_.frozen);
  // A frozen record leaves the hot cache when a recent one replaces it.
  const size_t replaced =
      is_replayed_ ? frozen.record_bytes : std::min(frozen.record_bytes, recent.record_bytes);
  return {recent.records + frozen.records, recent.record_bytes + frozen.record_bytes,
          recent.other_bytes + frozen.other_bytes + replaced, rounds_ended_};
}

}  // namespace larder
