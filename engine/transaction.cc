#include "engine/transaction.h"

#include <fmt/core.h>

#include <algorithm>

#include "encoding/keys.h"
#include "engine/cache/hot_cache.h"
#include "engine/commit/commit_queue.h"
#include "engine/engine.h"
#include "engine/expiry_clock.h"
#include "engine/interruption.h"
#include "engine/replication/journal.h"
#include "engine/store/large_read_hook.h"
#include "engine/store/store.h"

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
bool IsCached(const Engine& engine, std::string_view key) {
  if (engine.is_importing()) return false;
  return KindOf(key) == RecordKind::kMetadata || KindOf(key) == RecordKind::kElement;
}

// Empties a vector, but does not let one large transaction leave it large.
template <typename T>
void Recycle(std::vector<T>& items) {
  items.clear();
  if (items.capacity() > 1024) items.shrink_to_fit();
}

}  // namespace

Transaction::Transaction(Engine& engine)
    : engine_(engine),
      small_charge_(engine.memory(), MemoryUse::kWork),
      share_(engine.work_pool()) {}

void Transaction::Begin(Patience patience, uint64_t author) {
  patience_ = patience;
  author_ = author;
  now_ = kNever;
  work_ = read_ends_at_ = 0;
  held_bytes_ = command_bytes_ = request_bytes_ = read_bytes_ = 0;
  next_review_ = patience == Patience::kNoWaiting ? kMaxImpatientWork : kWorkPerReview;
  doom_ = OkStatus();
  dependency_ = 0;
  lookups = {};
  keyspace_hits = keyspace_misses = expired_keys = expired_fields = 0;
}

Status Transaction::Commit() {
  RETURN_IF_ERROR(doom_);
  // A write that leaves every record as it was still has its notifications on replicas.
  if (!has_writes() && (changes_.empty() || !engine_.journal().active())) {
    engine_.NoteCommit(*this);
    return OkStatus();
  }
  committing_.reserve(writes_.size());
  while (!writes_.empty())
    committing_.push_back(std::move(writes_.extract(writes_.begin()).value()));
  RETURN_IF_ERROR(PrepareToPublish(committing_, held_bytes_));
  ASSIGN_OR_RETURN(const GroupId group,
                   engine_.commits().Publish(committing_, catalog_, /*source=*/this));
  DependOn(group);
  FinishPublishing(committing_);
  return OkStatus();
}

Status Transaction::CommitFromPrimary(Group& group) {
  RETURN_IF_ERROR(PrepareToPublish(group.records, group.bytes));
  ASSIGN_OR_RETURN(const GroupId id, engine_.commits().Relay(group));
  DependOn(id);
  changes_.swap(group.changes);
  events_.swap(group.events);
  FinishPublishing(group.records);
  return OkStatus();
}

// The store copies records into a batch, and that into a memtable. A large commit cannot afford a
// third copy, so it does not leave its records in the hot cache until they are logged. It takes
// their keys out of the cache, and keeps its locks until the store has them.
Status Transaction::PrepareToPublish(std::span<const Record> records, size_t bytes) {
  if (patience_ == Patience::kNoWaiting || !engine_.commits().IsLarge(bytes)) return OkStatus();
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
  RETURN_IF_ERROR(engine_.commits().Commit(Patience::kMayWait));
  for (const Record& record : records) engine_.hot_cache().Forget(record.key());
  return OkStatus();
}

void Transaction::FinishPublishing(std::vector<Record>& records) {
  if (batch_bytes_ == 0) Cache(records);
  engine_.NoteCommit(*this);
  if (batch_bytes_ == 0) return;
  for (std::vector<Change>* list : {&changes_, &amendments_}) Recycle(*list);
  Recycle(events_);
  Recycle(records);
  // A failure reaches the client through dependency().
  engine_.commits().Commit(Patience::kMayWait).IgnoreError();
}

void Transaction::Cache(std::span<const Record> published) {
  HotCache& cache = engine_.hot_cache();
  while (!published.empty()) {
    const std::span<const Record> few =
        published.first(std::min(published.size(), HotCache::Prefetcher::kMaxKeys));
    // Any other transaction has just read its records.
    if (IsFromPrimary(*this)) {
      HotCache::Prefetcher prefetcher(cache);
      for (const Record& record : few) prefetcher.Add(record.key());
    }
    for (const Record& record : few) {
      if (IsCached(engine_, record.key()) && record.state() != Record::State::kRangeDeleted) {
        cache.Put(record);
      }
    }
    published = published.subspan(few.size());
  }
}

void Transaction::End() {
  if (savepoint_.set) savepoint_ = {};
  RollBack();
  const bool has_published = !committing_.empty();
  Recycle(amendments_);
  Recycle(committing_);
  Recycle(changes_);
  Recycle(events_);
  for (const ObjectId object : staged_) engine_.Unstage(object);
  staged_.clear();
  if (patience_ == Patience::kMayWait) ReleaseMemory(has_published);
}

Status Transaction::RequirePatience() {
  return patience_ == Patience::kMayWait ? doom_ : Abandon(WouldBlock());
}

Status Transaction::Review() {
  RETURN_IF_ERROR(RequirePatience());
  next_review_ = work_ + kWorkPerReview;
  if (work_ > read_ends_at_) read_bytes_ = 0;
  AcquireMemory();
  return OkStatus();
}

void Transaction::Hold(size_t bytes) {
  held_bytes_ += bytes;
  const size_t held = held_bytes_ + savepoint_.undo_bytes;
  if (held <= kWorkPerReview * kBytesPerWork || !doom_.ok()) return;
  const size_t limit = engine_.transaction_limit();
  // What a primary has accepted is not for its follower to refuse.
  if (limit != 0 && held > limit && !IsFromPrimary(*this)) {
    doom_ = CodedError(fmt::format(
        "OOM the changes of this command, transaction or script exceed max-transaction-size ({} "
        "bytes), so none was made",
        limit));
  } else if (!engine_.commits().IsLarge(held) || (RequirePatience().ok() && CheckFits().ok())) {
    AcquireMemory();
  }
}

Status Transaction::ReserveForCommand(size_t bytes) {
  command_bytes_ += bytes;
  if (command_bytes_ > kMaxImpatientWork * kBytesPerWork) RETURN_IF_ERROR(RequirePatience());
  AcquireMemory();
  return doom_;
}

Status Transaction::ReserveForRead(size_t bytes) {
  if (bytes > kMaxImpatientWork * kBytesPerWork) RETURN_IF_ERROR(RequirePatience());
  read_bytes_ = std::max(read_bytes_, bytes);
  // It is charged for as it is read, and again as it is passed on.
  read_ends_at_ = std::max(read_ends_at_, work_ + 2 * (bytes / kBytesPerWork + kWorkPerReview));
  AcquireMemory();
  return doom_;
}

Status Transaction::CheckFits(size_t more) {
  const MemoryAccount& account = engine_.memory();
  const size_t needed = held_bytes_ + savepoint_.undo_bytes + command_bytes_ + more +
                        account.used(MemoryUse::kScripts) + account.lasting();
  const size_t limit = engine_.work_limit();
  if (limit == 0 || needed <= limit + 2 * request_bytes_ || IsFromPrimary(*this)) return doom_;
  return Abandon(CodedError(
      fmt::format("OOM this command, transaction or script needs more than maxmemory can spare ({} "
                  "bytes), so none of its changes was made",
                  limit)));
}

// A long command takes all its budgets at once. In steps, many could fill the pool with parts of a
// share, and then all wait for whichever overdraws.
void Transaction::AcquireMemory() {
  if (patience_ == Patience::kNoWaiting) return;
  constexpr size_t kStep = kWorkPerReview * kBytesPerWork;
  const size_t budget = engine_.command_budget();
  const size_t known =
      (held_bytes_ + savepoint_.undo_bytes + command_bytes_ + read_bytes_ + batch_bytes_) / kStep *
      kStep;
  const size_t guessed = std::max<size_t>(known, work_ * kBytesPerWork / kStep * kStep);
  if (guessed <= budget / 4) return small_charge_.Set(2 * guessed);
  share_.Acquire(kBudgetsPerLongCommand * budget + known - std::min(known, budget));
  small_charge_.Set(0);
}

// What it has published stays in memory until it is logged, and then until it is flushed.
void Transaction::ReleaseMemory(bool has_published) {
  CommitQueue& commits = engine_.commits();
  if (has_published && share_.bytes() + small_charge_.bytes() != 0 && commits.backlogged()) {
    commits.Commit(Patience::kMayWait).IgnoreError();
  }
  if (batch_bytes_ != 0) engine_.FlushIfLarge(std::exchange(batch_bytes_, 0));
  small_charge_.Set(0);
  share_.Release();
}

void Transaction::AddChange(Change change) {
  Hold(2 * sizeof change);
  changes_.push_back(std::move(change));
}

UnixMillis Transaction::now() const {
  if (now_ == kNever) now_ = engine_.clock().Now();
  return now_;
}

uint64_t Transaction::Random(uint64_t bound) {
  if (random_state_ == 0) random_state_ = engine_.NewSeed();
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
  } else {
    ASSIGN_OR_RETURN(record, Load(key));
  }
  RETURN_IF_ERROR(Interruption::Charge(*this, record.empty() ? 1 : WorkFor(record)));
  return record;
}

StatusOr<Record> Transaction::Load(std::string_view key) {
  const FreshObject* fresh = FreshOwnerOf(key);
  if (fresh != nullptr && !fresh->spilled) return Record();
  // A spill goes past the cache.
  const bool cached = fresh == nullptr && IsCached(engine_, key);
  Record record = cached ? engine_.hot_cache().Get(key) : Record();
  if (record.empty()) {
    if (!IsCached(engine_, key)) RETURN_IF_ERROR(CatchUp());
    // Waiting for the disk takes no memory.
    if (patience_ == Patience::kNoWaiting) work_ += kStoreReadWork;
    const auto reserve = [this](size_t bytes) { ReserveForRead(bytes).IgnoreError(); };
    const LargeReadHook hook(reserve);
    StatusOr<Record> stored = engine_.store().Read(key, patience_);
    if (IsWouldBlock(stored.status())) return Abandon(WouldBlock());
    ASSIGN_OR_RETURN(record, std::move(stored));
    record.set_group(engine_.commits().logged());
    if (cached) engine_.hot_cache().Put(record);
  }
  DependOn(record.group());
  return record;
}

Status Transaction::CatchUp() {
  // After a failure of the log there is nothing to catch up with, and reads go on.
  const Status status = engine_.commits().Commit(patience_);
  return IsWouldBlock(status) ? Abandon(status) : OkStatus();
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
  if (bytes_since_spill_ > engine_.command_budget()) {
    if (Status status = Spill(); !status.ok()) Abandon(std::move(status)).IgnoreError();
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
  return fresh_.emplace_back(FreshObject{engine_.NewObjectId()}).id;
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
  RETURN_IF_ERROR(RequirePatience());
  if (const DiskSpace& space = engine_.store().space(); space.critical()) return space.LowError();
  ++spills_;
  for (FreshObject& fresh : fresh_) {
    std::vector<Record> records = TakeElements(fresh.id);
    if (records.empty()) continue;
    if (!std::exchange(fresh.spilled, true)) {
      engine_.Stage(fresh.id);
      staged_.push_back(fresh.id);
      records.push_back(Record::Present(GarbageKey(fresh.id), kGarbageObject));
      Delete(GarbageKey(fresh.id));
    }
    RETURN_IF_ERROR(engine_.commits().Publish(records, {}, /*source=*/nullptr).status());
  }
  return engine_.commits().Commit(Patience::kMayWait);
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

Status Transaction::Abandon(Status cause) {
  if (doom_.ok()) doom_ = std::move(cause);
  return doom_;
}

}  // namespace larder
