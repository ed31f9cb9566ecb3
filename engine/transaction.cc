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
#include "engine/store/store.h"

namespace larder {
namespace {

constexpr uint64_t kStoreReadWork = 32;

uint64_t WorkFor(const Record& record) { return 1 + record.value().size() / 256; }

// With its node in the map of writes.
size_t BytesOfWrite(const Record& record) { return record.footprint() + 72; }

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

void Transaction::Begin(Patience patience, uint64_t author) {
  patience_ = patience;
  author_ = author;
  now_ = kNever;
  work_ = held_bytes_ = 0;
  doom_ = OkStatus();
  dependency_ = 0;
  lookups = {};
  keyspace_hits = keyspace_misses = expired_keys = expired_fields = 0;
}

Status Transaction::Commit() {
  RETURN_IF_ERROR(doom_);
  // A write that leaves every record as it was still has its notifications on replicas.
  if (has_writes() || (!changes_.empty() && engine_.journal().active())) {
    for (auto& [key, record] : writes_) committing_.push_back(std::move(record));
    writes_.clear();
    ASSIGN_OR_RETURN(const GroupId group,
                     engine_.commits().Publish(committing_, catalog_, /*source=*/this));
    DependOn(group);
    Cache(committing_);
  }
  engine_.NoteCommit(*this);
  return OkStatus();
}

Status Transaction::CommitFromPrimary(Group& group) {
  ASSIGN_OR_RETURN(const GroupId id, engine_.commits().Relay(group));
  DependOn(id);
  for (std::span<const Record> rest = group.records; !rest.empty();) {
    const std::span<const Record> few =
        rest.first(std::min(rest.size(), HotCache::Prefetcher::kMaxKeys));
    {
      HotCache::Prefetcher prefetcher(engine_.hot_cache());
      for (const Record& record : few) prefetcher.Add(record.key());
    }
    Cache(few);
    rest = rest.subspan(few.size());
  }
  changes_.swap(group.changes);
  events_.swap(group.events);
  engine_.NoteCommit(*this);
  return OkStatus();
}

void Transaction::Cache(std::span<const Record> published) {
  for (const Record& record : published) {
    if (IsCached(engine_, record.key()) && record.state() != Record::State::kRangeDeleted) {
      engine_.hot_cache().Put(record);
    }
  }
}

void Transaction::End() {
  if (savepoint_.set) savepoint_ = {};
  RollBack();
  Recycle(amendments_);
  Recycle(committing_);
  Recycle(changes_);
  Recycle(events_);
  for (const ObjectId object : staged_) engine_.Unstage(object);
  staged_.clear();
}

void Transaction::Hold(size_t bytes) {
  held_bytes_ += bytes;
  const size_t limit = engine_.transaction_limit();
  // What a primary has accepted is not for its follower to refuse.
  if (held_bytes_ + savepoint_.undo_bytes <= limit || limit == 0 || !doom_.ok() ||
      IsFromPrimary(*this)) {
    return;
  }
  doom_ = CodedError(fmt::format(
      "OOM the changes of this command, transaction or script exceed max-transaction-size ({} "
      "bytes), so none was made",
      limit));
}

void Transaction::AddChange(Change change) {
  Hold(2 * sizeof change + change.key.size());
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
    record = written->second;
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
    work_ += kStoreReadWork;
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
  auto at = writes_.lower_bound(key);
  if (at == writes_.end() || at->first != key) {
    writes_.emplace_hint(at, key, std::move(record));
    return {};
  }
  // The node's key must become a view of the new record.
  Writes::node_type node = writes_.extract(at++);
  node.key() = key;
  std::swap(node.mapped(), record);
  writes_.insert(at, std::move(node));
  held_bytes_ -= BytesOfWrite(record);
  return record;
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
    writes_.erase(GarbageKey(object));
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
  auto at = writes_.lower_bound(prefix);
  while (at != writes_.end() && at->first.starts_with(prefix)) {
    held_bytes_ -= BytesOfWrite(at->second);
    elements.push_back(std::move(at->second));
    at = writes_.erase(at);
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
      if (const auto written = writes_.extract(earlier.key())) {
        held_bytes_ -= BytesOfWrite(written.mapped());
      }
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
