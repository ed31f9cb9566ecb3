#ifndef LARDER_ENGINE_CACHE_HOT_CACHE_H_
#define LARDER_ENGINE_CACHE_HOT_CACHE_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "engine/cache/cache_usage.h"
#include "engine/record/record.h"

namespace larder {

// The records in use, absent ones too, found without entering RocksDB. Every write passes through
// it, so it never disagrees with the store. Eviction is S3-FIFO, which a scan does not flush.
//
// Thread-safe. The caller's key locks keep a Put of a record apart from other uses of its key.
class HotCache {
 public:
  // A record whose group is above `applied` exists nowhere else, and is never evicted.
  HotCache(size_t capacity, const std::atomic<GroupId>& applied);
  ~HotCache();

  // An empty handle on a miss.
  Record Get(std::string_view key);

  void Put(Record record);
  // For a write that goes past the cache. What it has for `key` must be applied.
  void Forget(std::string_view key);
  // As Get, but this does not count as a use.
  Record Peek(std::string_view key);

  // Goes before the use of several records, and lets their misses of the processor's cache overlap.
  // It needs no key locks.
  class Prefetcher {
   public:
    // More at a time would push the first ones out again.
    static constexpr size_t kMaxKeys = 16;

    explicit Prefetcher(HotCache& cache) : cache_(cache) {}
    Prefetcher(const Prefetcher&) = delete;
    Prefetcher& operator=(const Prefetcher&) = delete;
    ~Prefetcher();

    // Ignores those beyond kMaxKeys.
    void Add(std::string_view key);

   private:
    HotCache& cache_;
    std::array<uint64_t, kMaxKeys> hashes_{};
    size_t size_ = 0;
  };

  // A record that would push too much else out is held only until it is logged, and is not counted
  // against the capacity. Its writer then calls Release().
  static constexpr size_t kOversizeBytes = 64 << 10;
  static bool IsOversize(const Record& record) { return record.value().size() >= kOversizeBytes; }
  void Release(const Record& oversize);

  // Drops the records that are not applied too, which must therefore be lost anyway.
  void Clear();

  void SetCapacity(size_t capacity);
  // Evicts about as much as a SetCapacity would. The records that are used least lie among the
  // others, and to evict those would free hardly a page for other sizes. So this evicts by address.
  // It takes time for every record.
  void FreePagesFor(size_t capacity);

  CacheUsage usage() const;

 private:
  class Shard;

  Shard& ShardFor(uint64_t hash) { return *shards_[(hash >> 32) & (shards_.size() - 1)]; }

  const uint64_t seed_;
  std::vector<std::unique_ptr<Shard>> shards_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_CACHE_HOT_CACHE_H_
