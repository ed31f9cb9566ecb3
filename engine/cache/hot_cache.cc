#include "engine/cache/hot_cache.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <deque>
#include <random>
#include <span>

#include "encoding/hash_function.h"
#include "engine/record/record_table.h"
#include "engine/system/mutex.h"

namespace larder {
namespace {

constexpr size_t kMinShardBytes = 512 * 1024;
constexpr size_t kMaxShards = 256;
constexpr size_t kCacheLine = 64;
constexpr uint8_t kMaxUses = 3;
// An eviction gives up after meeting this many records that have to stay.
constexpr int kMaxPinnedVisits = 8;

size_t ChargeFor(const Record& record) {
  return sizeof(uint32_t) +
         (HotCache::IsOversize(record) ? record.key().size() : record.footprint());
}

// A packed value or a tree's page is searched or copied. Of a longer record, a few bytes may be all
// that is read, and the processor follows a copy by itself.
uint16_t PrefetchedBytesOf(const Record& record) {
  const size_t bytes = record.key().size() + record.value().size();
  return static_cast<uint16_t>(bytes <= 2304 ? bytes : kCacheLine);
}

}  // namespace

// A new record is on probation, in a queue that gets a tenth of the space. If it is not used again
// there it leaves, and only its hash stays behind as a ghost. A record that was used, or that comes
// back while its ghost lasts, joins the main queue, and goes round it once for each use.
//
// The queues hold hashes rather than records, so replacing a record does not touch them.
class alignas(64) HotCache::Shard {
 public:
  struct Slot {
    // The key's address is known without a look at the record, and the header lies just before it.
    // GCC would drop a call of it, as one without an effect.
    [[gnu::always_inline]] void Prefetch() const {
      const char* key = record.key().data();
      __builtin_prefetch(key - kCacheLine / 2);
      for (size_t at = 0; at < prefetched_bytes + kCacheLine; at += kCacheLine) {
        __builtin_prefetch(key + at);
      }
    }

    Record record;
    uint32_t hash = 0;
    uint8_t uses = 0;
    bool on_probation = false;
    uint16_t prefetched_bytes = 0;
  };

  explicit Shard(const std::atomic<GroupId>& applied) : applied_(applied) {}

  Record Get(uint32_t hash, std::string_view key) {
    const MutexLock lock(mutex_);
    Slot* slot = table_.Find(hash, [key](const Slot& each) {
      each.Prefetch();
      return each.record.key() == key;
    });
    if (slot == nullptr || slot->record.state() == Record::State::kUnknown) {
      ++misses_;
      return {};
    }
    ++hits_;
    if (slot->uses < kMaxUses) ++slot->uses;
    return slot->record;
  }

  void Put(uint32_t hash, Record record) {
    const MutexLock lock(mutex_);
    if (IsOversize(record) && record.group() <= applied_) record = Record::Unknown(record.key());
    if (Slot* slot = table_.FindKey(hash, record.key())) {
      Replace(*slot, std::move(record));
    } else {
      const uint16_t prefetched_bytes = PrefetchedBytesOf(record);
      Slot added{std::move(record), hash, 0, !IsGhost(hash), prefetched_bytes};
      Enqueue(added);
      table_.Insert(std::move(added));
    }
    Evict();
  }

  void Forget(uint32_t hash, std::string_view key) {
    const MutexLock lock(mutex_);
    Slot* slot = table_.FindKey(hash, key);
    if (slot == nullptr) return;
    assert(!IsPinned(slot->record));
    Replace(*slot, Record::Unknown(key));
  }

  Record Peek(uint32_t hash, std::string_view key) {
    const MutexLock lock(mutex_);
    const Slot* slot = table_.FindKey(hash, key);
    const bool is_known = slot != nullptr && slot->record.state() != Record::State::kUnknown;
    return is_known ? slot->record : Record();
  }

  void PrefetchSlot(uint32_t hash) const {
    const MutexLock lock(mutex_);
    table_.PrefetchSlot(hash);
  }

  void PrefetchRecord(uint32_t hash) {
    const MutexLock lock(mutex_);
    if (const Slot* slot = table_.Find(hash, [](const Slot&) { return true; })) slot->Prefetch();
  }

  void Release(uint32_t hash, const Record& record) {
    const MutexLock lock(mutex_);
    Slot* slot = table_.Find(hash, [&](const Slot& s) { return s.record.SameAs(record); });
    if (slot != nullptr) Replace(*slot, Record::Unknown(record.key()));
  }

  void Clear() {
    const MutexLock lock(mutex_);
    table_ = {};
    probation_ = {};
    main_ = {};
  }

  void SetCapacity(size_t capacity) {
    const MutexLock lock(mutex_);
    if (capacity < capacity_) ghosts_ = std::vector<uint32_t>();
    capacity_ = capacity;
    Evict();
  }

  template <typename Predicate>
  void EvictIf(Predicate chosen) {
    const MutexLock lock(mutex_);
    for (const bool on_probation : {true, false}) {
      Queue& queue = on_probation ? probation_ : main_;
      std::erase_if(queue.hashes, [&](uint32_t hash) {
        mutex_.AssertHeld();
        Slot* slot =
            table_.Find(hash, [&](const Slot& s) { return s.on_probation == on_probation; });
        if (!chosen(slot->record) || IsPinned(slot->record) || slot->record.is_shared())
          return false;
        queue.bytes -= ChargeFor(slot->record);
        table_.Erase(slot);
        return true;
      });
    }
  }

  void AddTo(CacheUsage& usage) const {
    const MutexLock lock(mutex_);
    usage.bytes += bytes();
    usage.capacity += capacity_;
    usage.records += table_.size();
    usage.hits += hits_;
    usage.misses += misses_;
  }

 private:
  struct Queue {
    std::deque<uint32_t> hashes;
    size_t bytes = 0;
  };

  size_t bytes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return probation_.bytes + main_.bytes + table_.footprint() + ghosts_.size() * sizeof(uint32_t);
  }

  bool IsPinned(const Record& record) const {
    return record.group() > applied_.load(std::memory_order_acquire);
  }

  Queue& QueueOf(const Slot& slot) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return slot.on_probation ? probation_ : main_;
  }

  void Enqueue(const Slot& slot) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    QueueOf(slot).hashes.push_back(slot.hash);
    QueueOf(slot).bytes += ChargeFor(slot.record);
  }

  void Replace(Slot& slot, Record record) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    QueueOf(slot).bytes += ChargeFor(record) - ChargeFor(slot.record);
    slot.prefetched_bytes = PrefetchedBytesOf(record);
    slot.record = std::move(record);
  }

  bool IsGhost(uint32_t hash) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return !ghosts_.empty() && ghosts_[hash % ghosts_.size()] == hash;
  }

  void AddGhost(uint32_t hash) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (ghosts_.size() < table_.size() / 2 + 1) ghosts_.assign(table_.size() + 1, 0);
    ghosts_[hash % ghosts_.size()] = hash;
  }

  void Evict() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    int pinned_visits = 0;
    while (bytes() > capacity_ && table_.size() > 0 && pinned_visits < kMaxPinnedVisits) {
      const bool from_probation = main_.hashes.empty() || probation_.bytes > capacity_ / 10;
      if (!VisitOldest(from_probation)) ++pinned_visits;
    }
  }

  // Evicts, promotes or requeues the oldest record of a queue. False if it has to stay where it is:
  // because it waits for the log, or because it is held elsewhere too, as a dirty one is, and its
  // eviction would free nothing.
  bool VisitOldest(bool on_probation) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    Queue& queue = on_probation ? probation_ : main_;
    Slot* slot = table_.Find(queue.hashes.front(),
                             [&](const Slot& s) { return s.on_probation == on_probation; });
    queue.hashes.pop_front();
    if (!queue.hashes.empty()) table_.PrefetchSlot(queue.hashes.front());
    queue.bytes -= ChargeFor(slot->record);
    const bool is_held = slot->uses == 0 && slot->record.is_shared();
    const bool pinned = IsPinned(slot->record) || (is_held && !on_probation);
    if (slot->uses == 0 && !is_held && !pinned) {
      if (on_probation) AddGhost(slot->hash);
      table_.Erase(slot);
      return true;
    }
    if (!pinned) {
      slot->uses = on_probation ? 0 : slot->uses - 1;
      slot->on_probation = false;
    }
    Enqueue(*slot);
    return !pinned;
  }

  mutable Mutex mutex_;
  RecordTable<Slot> table_ ABSL_GUARDED_BY(mutex_);
  uint64_t hits_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t misses_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t capacity_ ABSL_GUARDED_BY(mutex_) = 0;
  const std::atomic<GroupId>& applied_;
  Queue probation_ ABSL_GUARDED_BY(mutex_);
  Queue main_ ABSL_GUARDED_BY(mutex_);
  std::vector<uint32_t> ghosts_ ABSL_GUARDED_BY(mutex_);
};

HotCache::HotCache(size_t capacity, const std::atomic<GroupId>& applied)
    : seed_(std::random_device()()),
      shards_(std::bit_floor(std::clamp<size_t>(capacity / kMinShardBytes, 1, kMaxShards))) {
  for (std::unique_ptr<Shard>& shard : shards_) shard = std::make_unique<Shard>(applied);
  SetCapacity(capacity);
}

HotCache::~HotCache() = default;

Record HotCache::Get(std::string_view key) {
  const uint64_t hash = HashBytes(key, seed_);
  return ShardFor(hash).Get(static_cast<uint32_t>(hash), key);
}

void HotCache::Put(Record record) {
  const uint64_t hash = HashBytes(record.key(), seed_);
  ShardFor(hash).Put(static_cast<uint32_t>(hash), std::move(record));
}

void HotCache::Forget(std::string_view key) {
  const uint64_t hash = HashBytes(key, seed_);
  ShardFor(hash).Forget(static_cast<uint32_t>(hash), key);
}

Record HotCache::Peek(std::string_view key) {
  const uint64_t hash = HashBytes(key, seed_);
  return ShardFor(hash).Peek(static_cast<uint32_t>(hash), key);
}

void HotCache::Prefetcher::Add(std::string_view key) {
  if (size_ == kMaxKeys) return;
  const uint64_t hash = hashes_[size_++] = HashBytes(key, cache_.seed_);
  cache_.ShardFor(hash).PrefetchSlot(static_cast<uint32_t>(hash));
}

// The slots, which say where the records are, have had time to arrive.
HotCache::Prefetcher::~Prefetcher() {
  for (const uint64_t hash : std::span(hashes_).first(size_)) {
    cache_.ShardFor(hash).PrefetchRecord(static_cast<uint32_t>(hash));
  }
}

void HotCache::Release(const Record& oversize) {
  const uint64_t hash = HashBytes(oversize.key(), seed_);
  ShardFor(hash).Release(static_cast<uint32_t>(hash), oversize);
}

void HotCache::Clear() {
  for (const std::unique_ptr<Shard>& shard : shards_) shard->Clear();
}

void HotCache::SetCapacity(size_t capacity) {
  for (const std::unique_ptr<Shard>& shard : shards_) shard->SetCapacity(capacity / shards_.size());
}

void HotCache::FreePagesFor(size_t capacity) {
  // Several of the allocator's slabs.
  constexpr uintptr_t kRegionBytes = 256 << 10;
  constexpr uint64_t kParts = 1024;
  const size_t bytes = usage().bytes;
  if (bytes <= capacity) return;
  const uint64_t kept_parts = capacity * kParts / bytes;
  const auto is_chosen = [&](const Record& record) {
    const uintptr_t region = reinterpret_cast<uintptr_t>(record.key().data()) / kRegionBytes;
    return HashBytes({}, region + bytes) % kParts >= kept_parts;
  };
  for (const std::unique_ptr<Shard>& shard : shards_) shard->EvictIf(is_chosen);
}

CacheUsage HotCache::usage() const {
  CacheUsage usage;
  for (const std::unique_ptr<Shard>& shard : shards_) shard->AddTo(usage);
  return usage;
}

}  // namespace larder
