#include "engine/store/lazy_memtable.h"

#include <rocksdb/memtablerep.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>
#include <mutex>
#include <utility>
#include <vector>

namespace larder {
namespace {

// About a millisecond's work.
constexpr size_t kMaxImpatientEntries = 1024;

thread_local MemtableRead* current_read = nullptr;

// An entry with the start of its key, so that sorting seldom needs the entry itself.
struct SortKey {
  SortKey(const rocksdb::Slice& key, rocksdb::KeyHandle handle) : entry(handle) {
    std::memcpy(head.data(), key.data(), std::min(key.size(), sizeof head));
    for (uint64_t& word : head) word = __builtin_bswap64(word);
  }

  std::array<uint64_t, 3> head{};
  rocksdb::KeyHandle entry;
};

}  // namespace

// The skiplist allocates the entries, and its handle of an entry is the entry's address.
class LazyMemtable : public rocksdb::MemTableRep {
 public:
  LazyMemtable(const KeyComparator& compare, rocksdb::Allocator* allocator, MemTableRep* skiplist)
      : MemTableRep(allocator), compare_(compare), skiplist_(skiplist) {}

  rocksdb::KeyHandle Allocate(size_t size, char** bytes) override {
    return skiplist_->Allocate(size, bytes);
  }

  void Insert(rocksdb::KeyHandle entry) override {
    const std::lock_guard lock(waiting_mutex_);
    waiting_.push_back(entry);
    ++unlinked_;
  }

  bool Contains(const char* key) const override {
    LinkWaiting();
    return skiplist_->Contains(key);
  }

  void Get(const rocksdb::LookupKey& key, void* state, bool (*visit)(void*, const char*)) override {
    LinkWaiting();
    skiplist_->Get(key, state, visit);
  }

  // What is inserted later is too new for the iterator's snapshot.
  Iterator* GetIterator(rocksdb::Arena* arena) override {
    LinkWaiting();
    return skiplist_->GetIterator(arena);
  }

  // An estimate is not worth a sort.
  uint64_t ApproximateNumEntries(const rocksdb::Slice& begin, const rocksdb::Slice& end) override {
    return skiplist_->ApproximateNumEntries(begin, end);
  }

  size_t ApproximateMemoryUsage() override { return unlinked_ * sizeof(rocksdb::KeyHandle); }

 private:
  void LinkWaiting() const {
    if (unlinked_ == 0) return;
    std::unique_lock linking(linking_mutex_, std::defer_lock);
    if (current_read == nullptr || current_read->patience_ == Patience::kMayWait) {
      linking.lock();
    } else if (unlinked_ > kMaxImpatientEntries || !linking.try_lock()) {
      current_read->would_block_ = true;
      return;
    }
    const std::vector<SortKey> keys = TakeSorted();
    for (const SortKey& key : keys) skiplist_->Insert(key.entry);
    unlinked_ -= keys.size();
  }

  std::vector<SortKey> TakeSorted() const {
    std::vector<rocksdb::KeyHandle> entries;
    {
      const std::lock_guard lock(waiting_mutex_);
      entries.swap(waiting_);
    }
    std::vector<SortKey> keys;
    keys.reserve(entries.size());
    for (rocksdb::KeyHandle entry : entries) {
      keys.emplace_back(UserKey(static_cast<const char*>(entry)), entry);
    }
    std::ranges::sort(keys, [this](const SortKey& a, const SortKey& b) {
      if (const auto order = a.head <=> b.head; order != 0) return order < 0;
      return compare_(static_cast<const char*>(a.entry), static_cast<const char*>(b.entry)) < 0;
    });
    return keys;
  }

  const KeyComparator& compare_;
  // Takes one writer beside any number of readers.
  const std::unique_ptr<MemTableRep> skiplist_;
  mutable std::mutex linking_mutex_;
  // The entries that wait, and those that are being linked.
  mutable std::atomic<size_t> unlinked_ = 0;
  mutable std::mutex waiting_mutex_;
  mutable std::vector<rocksdb::KeyHandle> waiting_;
};

namespace {

class LazyMemtableFactory : public rocksdb::MemTableRepFactory {
 public:
  const char* Name() const override { return "LarderLazyMemtable"; }

  using MemTableRepFactory::CreateMemTableRep;
  rocksdb::MemTableRep* CreateMemTableRep(const rocksdb::MemTableRep::KeyComparator& compare,
                                          rocksdb::Allocator* allocator,
                                          const rocksdb::SliceTransform* transform,
                                          rocksdb::Logger* logger) override {
    return new LazyMemtable(compare, allocator,
                            skiplists_.CreateMemTableRep(compare, allocator, transform, logger));
  }

 private:
  rocksdb::SkipListFactory skiplists_;
};

}  // namespace

std::shared_ptr<rocksdb::MemTableRepFactory> NewLazyMemtableFactory() {
  return std::make_shared<LazyMemtableFactory>();
}

MemtableRead::MemtableRead(Patience patience) : patience_(patience) { current_read = this; }

MemtableRead::~MemtableRead() { current_read = nullptr; }

}  // namespace larder
