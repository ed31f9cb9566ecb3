#include "engine/cache/range_cache.h"

#include <algorithm>
#include <cassert>
#include <iterator>
#include <limits>
#include <string>
#include <utility>

#include "encoding/element_spaces.h"
#include "encoding/keys.h"
#include "engine/system/io_mode.h"

namespace larder {
namespace {

// A load reads so many records for each step that the store has taken for the object.
constexpr int64_t kRecordsPerWork = 4;
// What a slice takes at least, and at most unless its command is a long one anyway.
constexpr int64_t kMinSliceWork = 64;
constexpr int64_t kMaxSliceWork = 256;
// An object whose load was given up earns its range so many times before the next.
constexpr int64_t kPenalty = 16;
// A load accounts for its memory each time it has grown by this.
constexpr size_t kReviewBytes = 64 << 10;

// An entry, with its places in the list and the index.
constexpr size_t kEntryBytes = 320;
constexpr size_t kMinRecordBytes = 20;
constexpr size_t kCacheBytesPerCandidate = 16 << 10;

// The share moves in steps, since the hot cache takes time to make room.
constexpr size_t kStepsInCache = 32;

int64_t WorkToEarn(uint64_t size) {
  return kMinSliceWork + static_cast<int64_t>(size) / kRecordsPerWork;
}

// The object that a record makes unreachable, or deletes whole.
std::optional<ObjectId> EndedBy(const Record& record) {
  const RecordKind kind = KindOf(record.key());
  const bool ends =
      kind == RecordKind::kGarbage ||
      (kind == RecordKind::kElement && record.state() == Record::State::kRangeDeleted);
  const std::optional<ParsedKey> key = ends ? ParseKey(record.key()) : std::nullopt;
  return key ? std::optional(ObjectId{key->id}) : std::nullopt;
}

}  // namespace

std::optional<RangeKey> RangeKey::Parse(std::string_view key) {
  if (KindOf(key) != RecordKind::kElement) return std::nullopt;
  const std::optional<ParsedKey> parsed = ParseKey(key);
  if (!parsed ||
      !(parsed->rest.starts_with(kFieldSpace) || parsed->rest.starts_with(kScoreSpace))) {
    return std::nullopt;
  }
  return RangeKey{ObjectId{parsed->id}, parsed->rest.substr(1)};
}

struct RangeCache::Entry : HotRange {
  Entry(ObjectId object, uint64_t earned_since, std::atomic<size_t>& held_bytes)
      : object(object), earned_since(earned_since), held_bytes(held_bytes) {}
  ~Entry() { held_bytes -= bytes; }

  // For a range that is being loaded, what it will take in the end.
  size_t BytesFor(uint64_t size) const {
    const double parts = is_whole || records.size() == 0 ? 1 : 1.0 * size / records.size();
    return kEntryBytes + static_cast<size_t>(records.footprint() * std::max(parts, 1.0));
  }

  const ObjectId object;
  const uint64_t earned_since;
  std::atomic<size_t>& held_bytes;

  // These, and the records, belong to whoever is loading, or has the key exclusively.
  bool is_whole = false;
  // Until then, the records from here on are missing.
  std::string next_key;

  // These change under the mutex. Whoever has the key exclusively may count `overwrites` without.
  enum class State { kPartial, kLoading, kReady } state = State::kPartial;
  bool is_linked = true;
  size_t bytes = 0;
  uint64_t used_at = 0;
  // Since it was last used.
  uint64_t overwrites = 0;
};

RangeCache::RangeCache(size_t cache_bytes, const std::atomic<GroupId>& applied)
    : applied_(applied),
      cache_bytes_(cache_bytes),
      candidates_(std::max<size_t>(cache_bytes / kCacheBytesPerCandidate, 1024) | 1) {}

RangeCache::~RangeCache() = default;

std::shared_ptr<const HotRange> RangeCache::Find(ObjectId object) {
  if (empty()) return nullptr;
  const MutexLock lock(mutex_);
  const auto found = index_.find(object);
  if (found == index_.end() || (*found->second)->state != Entry::State::kReady) return nullptr;
  ++hits_;
  Touch(found->second);
  return *found->second;
}

void RangeCache::NoteWork(ObjectId object, uint64_t work) {
  const MutexLock lock(mutex_);
  CandidateFor(object).work += static_cast<int64_t>(work);
}

std::shared_ptr<const HotRange> RangeCache::Load(ObjectId object, uint64_t size, uint64_t work,
                                                 Source source) {
  const Slice slice = BeginSlice(object, size, work);
  if (slice.entry == nullptr) return nullptr;
  Entry& entry = *slice.entry;
  uint64_t loaded = 0;
  size_t reviewed = entry.records.footprint();
  bool fits = true;
  const StatusOr<bool> ended = source(std::string(entry.next_key), [&](PagedMap::Element record) {
    fits = PagedMap::CanHold(record);
    if (!fits || loaded == slice.records) return false;
    ++loaded;
    entry.records.Put(record);
    entry.next_key.assign(record.key).push_back('\0');
    if (entry.records.footprint() < reviewed + kReviewBytes) return true;
    reviewed = entry.records.footprint();
    fits = MakeRoom(entry, entry.BytesFor(size));
    return fits && !has_outgrown_share();
  });
  entry.group = std::max(entry.group, applied_.load());
  entry.is_whole = ended.value_or(false);
  if (entry.is_whole) std::string().swap(entry.next_key);
  const bool stays =
      fits && (ended.ok() || IsWouldBlock(ended.status())) && MakeRoom(entry, entry.BytesFor(size));

  const MutexLock lock(mutex_);
  entry.state = entry.is_whole ? Entry::State::kReady : Entry::State::kPartial;
  Candidate& candidate = CandidateFor(object);
  const int64_t left = candidate.work - static_cast<int64_t>(loaded) / kRecordsPerWork;
  candidate = {object, stays ? std::max<int64_t>(left, 0) : -kPenalty * WorkToEarn(size), ++time_};
  if (!stays && entry.is_linked) Unlink(object);
  if (stays && entry.is_whole) candidate = {};
  return entry.is_whole ? slice.entry : nullptr;
}

RangeCache::Slice RangeCache::BeginSlice(ObjectId object, uint64_t size, uint64_t work) {
  if (size > limit() / kMinRecordBytes || has_outgrown_share()) return {};
  const MutexLock lock(mutex_);
  Candidate& candidate = CandidateFor(object);
  auto found = index_.find(object);
  if (found == index_.end()) {
    if (candidate.work < WorkToEarn(size)) return {};
    candidate.work = kMaxSliceWork;
    entries_.push_back(std::make_shared<Entry>(object, candidate.since, held_bytes_));
    found = index_.emplace(object, std::prev(entries_.end())).first;
    ++count_;
  }
  const std::shared_ptr<Entry>& entry = *found->second;
  Touch(found->second);
  const bool is_earned = candidate.work + static_cast<int64_t>(work) >= kMinSliceWork;
  if (entry->state != Entry::State::kPartial || !is_earned) return {};
  entry->state = Entry::State::kLoading;
  const uint64_t earned = std::clamp(candidate.work, kMinSliceWork, kMaxSliceWork);
  return {entry, kRecordsPerWork * std::max(earned, work)};
}

// False if `entry` cannot have so many bytes, or has been evicted.
bool RangeCache::MakeRoom(Entry& entry, size_t bytes) {
  while (bytes <= limit()) {
    std::shared_ptr<Entry> evicted;
    const MutexLock lock(mutex_);
    if (!entry.is_linked) break;
    if (bytes_ - entry.bytes + bytes <= limit()) {
      Charge(entry, bytes);
      return true;
    }
    if (entries_.front()->used_at >= entry.earned_since) break;
    evicted = Unlink(entries_.front()->object);
  }
  return false;
}

void RangeCache::Apply(std::span<const Record> committed) {
  if (empty()) return;
  while (!committed.empty()) {
    const std::string_view key = committed.front().key();
    size_t count = 1;
    if (const std::optional<ObjectId> ended = EndedBy(committed.front())) {
      Drop(*ended);
    } else if (const std::optional<RangeKey> first = RangeKey::Parse(key)) {
      const std::string_view prefix = key.substr(0, key.size() - first->suffix.size());
      while (count < committed.size() && committed[count].key().starts_with(prefix)) ++count;
      Change(first->object, committed.first(count), prefix.size());
    }
    committed = committed.subspan(count);
  }
}

void RangeCache::Change(ObjectId object, std::span<const Record> records, size_t prefix_size) {
  const std::shared_ptr<Entry> entry = Peek(object);
  if (entry == nullptr) return;
  const size_t before = entry->records.footprint();
  for (const Record& record : records) {
    const PagedMap::Element element = {record.key().substr(prefix_size), record.value()};
    if (record.state() == Record::State::kAbsent) {
      entry->records.Erase(element.key);
    } else if (!record.present() || !PagedMap::CanHold(element)) {
      return Drop(object);
    } else if (entry->is_whole || element.key < entry->next_key) {
      if (!entry->records.Put(element)) ++entry->overwrites;
    }
    entry->group = std::max(entry->group, record.group());
  }
  // To keep up a range that nobody reads has then cost about as much as earning it again would.
  const auto upkeep = static_cast<int64_t>(entry->overwrites) / kRecordsPerWork;
  if (upkeep > WorkToEarn(entry->records.size() / 2)) return Drop(object);
  if (entry->records.footprint() == before) return;
  const size_t bytes = entry->BytesFor(0);
  MutexLock lock(mutex_);
  if (entry->is_linked && (entry->is_whole || bytes > entry->bytes)) Charge(*entry, bytes);
  const bool is_over = bytes_ > limit();
  lock.Unlock();
  if (is_over) EvictUnusedSince(0);
  // The hot cache has not made room for so much yet.
  if (entry->records.footprint() > before && has_outgrown_share()) Drop(object);
}

void RangeCache::Forget(std::span<const Record> records) {
  if (empty()) return;
  ObjectId last = kNoObject;
  for (const Record& record : records) {
    const std::optional<RangeKey> key = RangeKey::Parse(record.key());
    const ObjectId object = key ? key->object : EndedBy(record).value_or(last);
    if (std::exchange(last, object) != object) Drop(object);
  }
}

void RangeCache::Drop(ObjectId object) {
  std::shared_ptr<Entry> dropped;
  const MutexLock lock(mutex_);
  if (index_.contains(object)) dropped = Unlink(object);
}

void RangeCache::Clear() {
  EvictUnusedSince(std::numeric_limits<uint64_t>::max());
  const MutexLock lock(mutex_);
  std::ranges::fill(candidates_, Candidate());
}

// And whatever else is over the limit.
void RangeCache::EvictUnusedSince(uint64_t time) {
  while (true) {
    std::shared_ptr<Entry> evicted;
    const MutexLock lock(mutex_);
    if (entries_.empty() || (entries_.front()->used_at >= time && bytes_ <= limit())) return;
    evicted = Unlink(entries_.front()->object);
  }
}

size_t RangeCache::TakeShareOf(size_t cache_bytes) {
  cache_bytes_ = cache_bytes;
  EvictUnusedSince(0);
  return share_ = ShareNeeded();
}

bool RangeCache::NeedsOtherShare() const { return ShareNeeded() != share_; }

size_t RangeCache::ShareNeeded() const {
  constexpr size_t kPage = 4096;
  const size_t step = (cache_bytes_ / kStepsInCache / kPage + 1) * kPage;
  const size_t needed = (held_bytes_ + step - 1) / step * step;
  const size_t share = share_;
  const bool is_near = needed != 0 && needed <= share && share <= needed + step;
  return std::min(is_near ? share : needed, cache_bytes_ / 4 * 3);
}

void RangeCache::YieldTo(const CacheUsage& records) {
  const bool is_full = records.bytes > records.capacity / 8 * 7;
  if (is_full && records.misses - misses_at_yield_ <= records.records) return;
  if (is_full) EvictUnusedSince(time_of_yield_);
  misses_at_yield_ = records.misses;
  const MutexLock lock(mutex_);
  time_of_yield_ = ++time_;
}

void RangeCache::AddTo(CacheUsage& usage) const {
  const MutexLock lock(mutex_);
  usage.bytes += held_bytes_;
  usage.capacity += share_;
  usage.ranges = entries_.size();
  usage.range_bytes = held_bytes_;
  usage.range_hits = hits_;
}

std::shared_ptr<RangeCache::Entry> RangeCache::Peek(ObjectId object) const {
  const MutexLock lock(mutex_);
  const auto found = index_.find(object);
  return found == index_.end() ? nullptr : *found->second;
}

RangeCache::Candidate& RangeCache::CandidateFor(ObjectId object) {
  Candidate& candidate = candidates_[static_cast<uint64_t>(object) % candidates_.size()];
  if (candidate.object != object) candidate = {object, 0, ++time_};
  return candidate;
}

void RangeCache::Touch(Entries::iterator entry) {
  (*entry)->used_at = ++time_;
  (*entry)->overwrites = 0;
  entries_.splice(entries_.end(), entries_, entry);
}

void RangeCache::Charge(Entry& entry, size_t bytes) {
  const size_t more = bytes - std::exchange(entry.bytes, bytes);
  bytes_ += more;
  held_bytes_ += more;
}

std::shared_ptr<RangeCache::Entry> RangeCache::Unlink(ObjectId object) {
  const auto found = index_.find(object);
  assert(found != index_.end());
  std::shared_ptr<Entry> entry = std::move(*found->second);
  entries_.erase(found->second);
  index_.erase(found);
  --count_;
  bytes_ -= entry->bytes;
  entry->is_linked = false;
  return entry;
}

}  // namespace larder
