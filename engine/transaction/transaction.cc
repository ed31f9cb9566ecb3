#include "engine/transaction/transaction.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>

#include "encoding/keys.h"
#include "engine/replication_log/replication_log.h"
#include "engine/storage/storage.h"
#include "engine/store/large_read_hook.h"
#include "engine/transaction/expiry_clock.h"
#include "engine/transaction/interruption.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "engine/transaction/range_view.h"

namespace larder {
namespace {

constexpr uint64_t kStoreReadWork = 32;

constexpr size_t kBytesPerWork = 256;
constexpr uint64_t kWorkPerReview = 256;
constexpr size_t kLongKeyBytes = 128 << 10;
// A long command may fill a reply, a buffer of its own, a new object and its batch.
constexpr size_t kBudgetsPerLongCommand = 4;

size_t SizeOf(const Record& record) { return record.key().size() + record.value().size(); }

uint64_t WorkFor(const Record& record) { return 1 + SizeOf(record) / kBytesPerWork; }

// With its node in the set of writes.
size_t BytesOfWrite(const Record& record) { return record.footprint() + 48; }

// The other kinds are only ever read in ranges, and an import does not come back to its keys.
bool IsCached(const Keyspace& keyspace, std::string_view key) {
  if (keyspace.storage().access() == Access::kImport) return false;
  return KindOf(key) == RecordKind::kMetadata || KindOf(key) == RecordKind::kElement;
}

// A primary sends whole records, so a replica has read none of those that they replace.
void FindBasesIn(HotCache& cache, Group& group) {
  for (std::span<const Record> rest = group.records; !rest.empty();) {
    const auto few = rest.first(std::min(rest.size(), HotCache::Prefetcher::kMaxKeys));
    {
      HotCache::Prefetcher prefetcher(cache);
      for (const Record& record : few) prefetcher.Add(record.key());
    }
    for (const Record& record : few) {
      group.bases.push_back(record.present() ? cache.Peek(record.key()) : Record());
    }
    rest = rest.subspan(few.size());
  }
}

// Empties a vector, but does not let one large transaction leave it large.
template <typename T>
void Recycle(std::vector<T>& items) {
  items.clear();
  if (items.capacity() > 1024) items.shrink_to_fit();
}

}  // namespace

Transaction::Transaction(Keyspace& keyspace, const KeyLocks* locks)
    : keyspace_(keyspace),
      locks_(locks),
      small_charge_(keyspace.memory(), MemoryUse::kWork),
      share_(keyspace.work_pool_) {}

void Transaction::Begin(IoMode io_mode, uint64_t author) {
  io_mode_ = io_mode;
  author_ = author;
  now_ = kNever;
  work_ = read_ends_at_ = 0;
  held_bytes_ = command_bytes_ = request_bytes_ = read_bytes_ = 0;
  next_review_ = io_mode == IoMode::kNoWait ? kMaxNoWaitWork : kWorkPerReview;
  abort_status_ = OkStatus();
  dependency_ = 0;
  lookups = {};
  keyspace_hits = keyspace_misses = expired_keys = expired_fields = 0;
}

Status Transaction::Commit() {
  RETURN_IF_ERROR(abort_status_);
  assert(MayChange(changes_) && MayChange(amendments_));
  // A write that leaves every record as it was still has its notifications on replicas.
  if (!has_writes() && (changes_.empty() || !keyspace_.storage().replication_log().active())) {
    keyspace_.NoteCommit(*this);
    return OkStatus();
  }
  committing_.reserve(writes_.size());
  while (!writes_.empty())
    committing_.push_back(std::move(writes_.extract(writes_.begin()).value()));
  RETURN_IF_ERROR(PrepareToEnqueue(committing_, held_bytes_));
  if (batch_bytes_ == 0) FindBases();
  ASSIGN_OR_RETURN(const GroupId group,
                   keyspace_.storage().commits().open_group().Enqueue(
                       committing_, catalog_, {bases_, changes_, amendments_, events_}));
  DependOn(group);
  FinishCommit(committing_);
  return OkStatus();
}

// The writes are in key order.
void Transaction::FindBases() {
  std::ranges::sort(reads_, {}, &Record::key);
  auto read = reads_.begin();
  for (const Record& record : committing_) {
    auto order = std::strong_ordering::less;
    while (read != reads_.end() && (order = read->key() <=> record.key()) < 0) ++read;
    if (read == reads_.end()) break;
    const bool is_base = order == 0 && read->present() && record.present();
    bases_.push_back(is_base ? std::move(*read++) : Record());
  }
  reads_.clear();
}

Status Transaction::CommitFromPrimary(Group& group) {
  assert(MayChange(group.changes) && MayChange(group.amendments));
  RETURN_IF_ERROR(PrepareToEnqueue(group.records, group.bytes));
  if (batch_bytes_ == 0) FindBasesIn(keyspace_.storage().hot_cache(), group);
  ASSIGN_OR_RETURN(const GroupId id,
                   keyspace_.storage().commits().open_group().EnqueueFromPrimary(group));
  DependOn(id);
  changes_.swap(group.changes);
  events_.swap(group.events);
  FinishCommit(group.records);
  return OkStatus();
}

// The store copies records into a batch, and that into a memtable. A large commit cannot afford a
// third copy, so it does not leave its records in the hot cache until they are logged. It takes
// their keys out of the cache, and keeps its locks until the store has them.
Status Transaction::PrepareToEnqueue(std::span<const Record> records, size_t bytes) {
  if (io_mode_ == IoMode::kNoWait || !keyspace_.durability().marks().IsLarge(bytes))
    return OkStatus();
  size_t batch_bytes = 0;
  // All else that it holds is freed before the batch is made.
  held_bytes_ = 0;
  for (const Record& record : records) {
    held_bytes_ += record.footprint() + 2 * sizeof record;
    batch_bytes += SizeOf(record);
  }
  RETURN_IF_ERROR(CheckFits(batch_bytes));
  batch_bytes_ = batch_bytes;
  AcquireMemory();
  RETURN_IF_ERROR(keyspace_.durability().WriteLog(IoMode::kMayWait));
  for (const Record& record : records) keyspace_.storage().hot_cache().Forget(record.key());
  keyspace_.storage().hot_ranges().Forget(records);
  return OkStatus();
}

void Transaction::FinishCommit(std::vector<Record>& records) {
  if (batch_bytes_ == 0) Cache(records);
  keyspace_.NoteCommit(*this);
  if (batch_bytes_ == 0) return;
  for (std::vector<Change>* list : {&changes_, &amendments_}) Recycle(*list);
  Recycle(events_);
  Recycle(records);
  // A failure reaches the client through dependency().
  keyspace_.durability().WriteLog(IoMode::kMayWait).IgnoreError();
}

void Transaction::Cache(std::span<const Record> committed) {
  HotCache& cache = keyspace_.storage().hot_cache();
  for (const Record& record : committed) {
    if (IsCached(keyspace_, record.key()) && record.state() != Record::State::kRangeDeleted) {
      cache.Put(record);
    }
  }
  keyspace_.storage().hot_ranges().Apply(committed);
}

bool Transaction::NeedsLocks() const {
  return !is_sole_user_ && keyspace_.storage().access() == Access::kReadWrite;
}

bool Transaction::MayRead(std::string_view key) const {
  return !NeedsLocks() || (locks_ != nullptr && locks_->MayRead(key));
}

bool Transaction::HasEveryLock() const {
  return !NeedsLocks() || (locks_ != nullptr && locks_->HasEverything());
}

bool Transaction::MayChange(std::span<const Change> changes) const {
  return HasEveryLock() || std::ranges::all_of(changes, [this](const Change& change) {
           return change.kind == Change::Kind::kKey && locks_ != nullptr &&
                  locks_->MayWrite(change.key.view());
         });
}

void Transaction::End() {
  if (savepoint_.set) savepoint_ = {};
  RollBack();
  const bool has_committed = !committing_.empty();
  Recycle(amendments_);
  Recycle(committing_);
  Recycle(bases_);
  reads_.clear();
  reads_bytes_ = 0;
  Recycle(changes_);
  Recycle(events_);
  for (const ObjectId object : staged_) keyspace_.Unstage(object);
  staged_.clear();
  if (io_mode_ == IoMode::kMayWait) ReleaseMemory(has_committed);
}

Status Transaction::RequireMayWait() {
  return io_mode_ == IoMode::kMayWait ? abort_status_ : Abort(WouldBlock());
}

Status Transaction::Review() {
  RETURN_IF_ERROR(RequireMayWait());
  next_review_ = work_ + kWorkPerReview;
  if (work_ > read_ends_at_) read_bytes_ = 0;
  AcquireMemory();
  return OkStatus();
}

void Transaction::Hold(size_t bytes) {
  held_bytes_ += bytes;
  const size_t held = held_bytes_ + savepoint_.undo_bytes;
  if (held <= kWorkPerReview * kBytesPerWork || !abort_status_.ok()) return;
  const size_t limit = keyspace_.transaction_limit();
  // What a primary has accepted is not for its follower to refuse.
  if (limit != 0 && held > limit && !IsFromPrimary(*this)) {
    abort_status_ = CodedError(fmt::format(
        "OOM the changes of this command, transaction or script exceed max-transaction-size ({} "
        "bytes), so none was made",
        limit));
  } else if (!keyspace_.durability().marks().IsLarge(held) ||
             (RequireMayWait().ok() && CheckFits().ok())) {
    AcquireMemory();
  }
}

Status Transaction::ReserveForCommand(size_t bytes) {
  command_bytes_ += bytes;
  if (command_bytes_ > kMaxNoWaitWork * kBytesPerWork) RETURN_IF_ERROR(RequireMayWait());
  AcquireMemory();
  return abort_status_;
}

Status Transaction::ReserveForRead(size_t bytes) {
  if (bytes > kMaxNoWaitWork * kBytesPerWork) RETURN_IF_ERROR(RequireMayWait());
  read_bytes_ = std::max(read_bytes_, bytes);
  // It is charged for as it is read, and again as it is passed on.
  read_ends_at_ = std::max(read_ends_at_, work_ + 2 * (bytes / kBytesPerWork + kWorkPerReview));
  AcquireMemory();
  return abort_status_;
}

Status Transaction::CheckFits(size_t more) {
  const MemoryAccount& account = keyspace_.memory();
  const size_t needed = held_bytes_ + savepoint_.undo_bytes + command_bytes_ + more +
                        account.used(MemoryUse::kScripts) + account.lasting();
  const size_t limit = keyspace_.work_limit();
  if (limit == 0 || needed <= limit + 2 * request_bytes_ || IsFromPrimary(*this))
    return abort_status_;
  return Abort(CodedError(
      fmt::format("OOM this command, transaction or script needs more than maxmemory can spare ({} "
                  "bytes), so none of its changes was made",
                  limit)));
}

// A long command takes all its budgets at once. In steps, many could fill the pool with parts of a
// share, and then all wait for whichever overdraws.
void Transaction::AcquireMemory() {
  if (io_mode_ == IoMode::kNoWait) return;
  constexpr size_t kStep = kWorkPerReview * kBytesPerWork;
  const size_t budget = keyspace_.command_budget();
  const size_t known =
      (held_bytes_ + savepoint_.undo_bytes + command_bytes_ + read_bytes_ + batch_bytes_) / kStep *
      kStep;
  const size_t guessed = std::max<size_t>(known, work_ * kBytesPerWork / kStep * kStep);
  if (guessed <= budget / 4) return small_charge_.Set(2 * guessed);
  share_.Acquire(kBudgetsPerLongCommand * budget + known - std::min(known, budget));
  small_charge_.Set(0);
}

// What it has committed stays in memory until it is logged, and then until it is flushed.
void Transaction::ReleaseMemory(bool has_committed) {
  CommitQueue& commits = keyspace_.storage().commits();
  if (has_committed && share_.bytes() + small_charge_.bytes() != 0 &&
      commits.marks().log_is_behind()) {
    commits.WriteLog(IoMode::kMayWait).IgnoreError();
  }
  // The commit may have left a memtable far beyond its size, until the next write.
  if (std::exchange(batch_bytes_, 0) > keyspace_.memtable_budget_ / 2) {
    keyspace_.storage().store().Flush().IgnoreError();
  }
  small_charge_.Set(0);
  share_.Release();
}

void Transaction::AddChange(Change change) {
  Hold(2 * sizeof change);
  changes_.push_back(std::move(change));
}

UnixMillis Transaction::now() const {
  if (now_ == kNever) now_ = keyspace_.clock().Now();
  return now_;
}

uint64_t Transaction::Random(uint64_t bound) {
  assert(bound > 0);
  if (random_state_ == 0) random_state_ = keyspace_.NewSeed();
  // SplitMix64.
  uint64_t bits = random_state_ += 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return static_cast<uint64_t>(__uint128_t{bits ^ bits >> 31} * bound >> 64);
}

StatusOr<Record> Transaction::Get(std::string_view key) {
  Record record;
  if (const auto written = writes_.find(key); written != writes_.end()) {
    record = *written;
  } else if (last_metadata_ < reads_.size() && reads_[last_metadata_].key() == key) {
    record = reads_[last_metadata_];
  } else {
    ASSIGN_OR_RETURN(record, Load(key));
  }
  RETURN_IF_ERROR(Interruption::Charge(*this, record.empty() ? 1 : WorkFor(record)));
  return record;
}

// A worker's work stands for its memory too, so only a loop is charged less.
StatusOr<Record> Transaction::Skim(std::string_view key) {
  constexpr uint64_t kSpeedUp = 8;
  const uint64_t before = work_;
  StatusOr<Record> record = Get(key);
  if (io_mode_ == IoMode::kNoWait && record.ok() && record->present() &&
      work_ - before == WorkFor(*record)) {
    work_ = before + 1 + WorkFor(*record) / kSpeedUp;
  }
  return record;
}

StatusOr<Record> Transaction::Load(std::string_view key) {
  const FreshObject* fresh = FreshOwnerOf(key);
  if (fresh != nullptr && !fresh->spilled) return Record();
  // A spill goes past the cache.
  const bool cached = fresh == nullptr && IsCached(keyspace_, key);
  Record record = cached ? keyspace_.storage().hot_cache().Get(key) : Record();
  std::optional<Record> in_range;
  if (cached && record.empty()) in_range = RangeView::Read(*this, key);
  if (in_range) {
    record = *std::move(in_range);
    if (record.empty()) return record;
  } else if (record.empty()) {
    if (!IsCached(keyspace_, key)) RETURN_IF_ERROR(CatchUp());
    // Waiting for the disk takes no memory.
    if (io_mode_ == IoMode::kNoWait) work_ += kStoreReadWork;
    const auto reserve = [this](size_t bytes) { ReserveForRead(bytes).IgnoreError(); };
    const LargeReadHook hook(reserve);
    StatusOr<Record> stored = keyspace_.storage().records().Read(key, io_mode_);
    if (IsWouldBlock(stored.status())) return Abort(WouldBlock());
    ASSIGN_OR_RETURN(record, std::move(stored));
    // A dirty record, which the store shares, has its group.
    if (!record.is_shared()) record.set_group(keyspace_.durability().marks().logged());
    if (cached) keyspace_.storage().hot_cache().Put(record);
    if (cached && !record.present()) RangeView::NoteAbsent(*this, key);
  }
  DependOn(record.group());
  if (cached && locks_ != nullptr && locks_->exclusive()) NoteRead(record);
  return record;
}

void Transaction::NoteRead(const Record& record) {
  constexpr size_t kMaxBytes = 256 << 10;
  const bool is_metadata = KindOf(record.key()) == RecordKind::kMetadata;
  if (!(record.present() || is_metadata) || reads_bytes_ + record.footprint() > kMaxBytes) return;
  if (is_metadata) last_metadata_ = reads_.size();
  reads_bytes_ += record.footprint();
  reads_.push_back(record);
}

Status Transaction::CatchUp() {
  // After a failure of the log there is nothing to catch up with, and reads go on.
  const Status status = keyspace_.durability().WriteLog(io_mode_);
  return IsWouldBlock(status) ? Abort(status) : OkStatus();
}

void Transaction::DeleteUnreachable(std::string_view begin, std::string_view end) {
  Write(Record::RangeDeleted(begin, end));
}

void Transaction::Write(Record record) {
  work_ += WorkFor(record);
  if (!fresh_.empty()) bytes_since_spill_ += BytesOfWrite(record);
  const std::string_view key = record.key();
  // The store will copy it for a block, an index, a filter and the bounds of a file.
  if (key.size() > kLongKeyBytes) ReserveForRead(8 * key.size()).IgnoreError();
  const bool undoable = savepoint_.set && FreshOwnerOf(key) == nullptr;
  Record replaced = Exchange(std::move(record));
  if (undoable) {
    savepoint_.undo.push_back(replaced.empty() ? Record::Unknown(key) : std::move(replaced));
    savepoint_.undo_bytes += savepoint_.undo.back().footprint();
  }
  if (bytes_since_spill_ > keyspace_.command_budget()) {
    if (Status status = Spill(); !status.ok()) Abort(std::move(status)).IgnoreError();
  }
  Hold(0);
}

Record Transaction::Exchange(Record record) {
  const std::string_view key = record.key();
  held_bytes_ += BytesOfWrite(record);
  const auto at = writes_.lower_bound(key);
  if (at == writes_.end() || at->key() != key) {
    writes_.insert(at, std::move(record));
    return {};
  }
  // The key stays the same, and with it the order.
  std::swap(const_cast<Record&>(*at), record);
  // A deletion lives on as the name in its change.
  if (record.present() || KindOf(key) != RecordKind::kMetadata) held_bytes_ -= BytesOfWrite(record);
  return record;
}

void Transaction::Unwrite(std::string_view key) {
  const auto written = writes_.find(key);
  if (written == writes_.end()) return;
  held_bytes_ -= BytesOfWrite(*written);
  writes_.erase(written);
}

ObjectId Transaction::NewObject() {
  return fresh_.emplace_back(FreshObject{keyspace_.NewObjectId()}).id;
}

void Transaction::Discard(ObjectId object) {
  if (const auto fresh = std::ranges::find(fresh_, object, &FreshObject::id);
      fresh != fresh_.end()) {
    fresh_.erase(fresh);
    TakeElements(object);
    // If it has spilled, it stays garbage in the store. A read with scratch data writes nothing.
    Unwrite(GarbageKey(object));
    return;
  }
  Put(GarbageKey(object), kGarbageObject);
}

Transaction::FreshObject* Transaction::FreshOwnerOf(std::string_view key) {
  if (fresh_.empty() || KindOf(key) != RecordKind::kElement) return nullptr;
  const auto fresh = std::ranges::find(fresh_, ObjectId{ParseKey(key)->id}, &FreshObject::id);
  return fresh == fresh_.end() ? nullptr : &*fresh;
}

std::vector<Record> Transaction::TakeElements(ObjectId object) {
  const RecordKey prefix = ObjectPrefix(object);
  std::vector<Record> elements;
  auto at = writes_.lower_bound(prefix.view());
  while (at != writes_.end() && at->key().starts_with(prefix)) {
    held_bytes_ -= BytesOfWrite(*at);
    elements.push_back(std::move(writes_.extract(at++).value()));
  }
  return elements;
}

// A spilled object stands in the store as garbage, so that a crash or a roll-back leaks nothing.
// The commit takes that record away.
Status Transaction::Spill() {
  bytes_since_spill_ = 0;
  RETURN_IF_ERROR(RequireMayWait());
  if (const DiskSpace& space = keyspace_.storage().store().space(); space.critical())
    return space.LowError();
  ++spills_;
  for (FreshObject& fresh : fresh_) {
    std::vector<Record> records = TakeElements(fresh.id);
    if (records.empty()) continue;
    if (!std::exchange(fresh.spilled, true)) {
      keyspace_.Stage(fresh.id);
      staged_.push_back(fresh.id);
      records.push_back(Record::Present(GarbageKey(fresh.id), kGarbageObject));
      Delete(GarbageKey(fresh.id));
    }
    RETURN_IF_ERROR(keyspace_.storage().commits().open_group().Enqueue(records).status());
  }
  return keyspace_.durability().WriteLog(IoMode::kMayWait);
}

void Transaction::Mark() {
  savepoint_.set = true;
  savepoint_.changes = changes_.size();
  savepoint_.events = events_.size();
  savepoint_.expired_keys = expired_keys;
  savepoint_.expired_fields = expired_fields;
  savepoint_.catalog = catalog_;
  savepoint_.undo.clear();
  savepoint_.undo_bytes = 0;
  command_bytes_ = 0;
  fresh_.clear();
  bytes_since_spill_ = 0;
}

void Transaction::RollBack() {
  if (!savepoint_.set) writes_.clear();
  for (const FreshObject& fresh : fresh_) TakeElements(fresh.id);
  fresh_.clear();
  bytes_since_spill_ = 0;
  for (; !savepoint_.undo.empty(); savepoint_.undo.pop_back()) {
    Record& earlier = savepoint_.undo.back();
    if (earlier.state() == Record::State::kUnknown) {
      Unwrite(earlier.key());
    } else {
      Exchange(std::move(earlier));
    }
  }
  savepoint_.undo_bytes = 0;
  expired_keys = savepoint_.expired_keys;
  expired_fields = savepoint_.expired_fields;
  changes_.resize(savepoint_.changes);
  events_.resize(savepoint_.events);
  catalog_ = savepoint_.catalog;
}

Status Transaction::Abort(Status cause) {
  if (abort_status_.ok()) abort_status_ = std::move(cause);
  return abort_status_;
}

}  // namespace larder
