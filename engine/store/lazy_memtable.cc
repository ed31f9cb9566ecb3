#include "engine/store/lazy_memtable.h"

#include <rocksdb/memtablerep.h>

#include <algorithm>
#include <atomic>
#include <functional>
#include <new>
#include <utility>
#include <vector>

#include "engine/record/key_head.h"
#include "engine/store/read_scope.h"
#include "engine/system/mutex.h"

namespace larder {
namespace {

using rocksdb::MemTableRep;
using Entries = std::vector<const char*>;

// About a millisecond's work.
constexpr size_t kMaxNoWaitEntries = 1024;
// Entries lie in the order of their writing, so a walk in any other asks for them this far ahead.
constexpr size_t kPrefetchDistance = 8;
constexpr size_t kPrefetchedBytes = 256;
constexpr size_t kCacheLine = 64;

void PrefetchAfter(const Entries& entries, size_t index) {
  if (index + kPrefetchDistance >= entries.size()) return;
  for (size_t offset = 0; offset < kPrefetchedBytes; offset += kCacheLine) {
    __builtin_prefetch(entries[index + kPrefetchDistance] + offset);
  }
}

struct SortedArray {
  bool Precedes(const char* a, const char* b) const { return compare(a, b) < 0; }

  const MemTableRep::KeyComparator& compare;
  Entries entries = {};
};

class ArrayIterator final : public MemTableRep::Iterator {
 public:
  explicit ArrayIterator(const SortedArray& array) : array_(array), index_(array.entries.size()) {}

  bool Valid() const override { return index_ < array_.entries.size(); }
  const char* key() const override { return array_.entries[index_]; }
  void Next() override { PrefetchAfter(array_.entries, ++index_); }
  // Before the first, the index wraps round.
  void Prev() override { --index_; }
  void SeekToFirst() override { index_ = 0; }
  void SeekToLast() override { index_ = array_.entries.size() - 1; }

  void Seek(const rocksdb::Slice& key, const char* encoded) override {
    index_ = CountWhile([&](const char* entry) { return Compare(entry, key, encoded) < 0; });
  }

  void SeekForPrev(const rocksdb::Slice& key, const char* encoded) override {
    index_ = CountWhile([&](const char* entry) { return Compare(entry, key, encoded) <= 0; }) - 1;
  }

 private:
  // A caller that gives the encoded form may leave the key empty.
  int Compare(const char* entry, const rocksdb::Slice& key, const char* encoded) const {
    return encoded != nullptr ? array_.compare(entry, encoded) : array_.compare(entry, key);
  }

  size_t CountWhile(auto holds) const {
    return std::ranges::partition_point(array_.entries, holds) - array_.entries.begin();
  }

  const SortedArray& array_;
  size_t index_;
};

// The skiplist allocates the entries, and its handle of an entry is the entry's address.
class LazyMemtable final : public MemTableRep {
 public:
  LazyMemtable(const KeyComparator& compare, rocksdb::Allocator* allocator, MemTableRep* skiplist)
      : MemTableRep(allocator), skiplist_(skiplist), array_{compare} {}

  rocksdb::KeyHandle Allocate(size_t size, char** bytes) override {
    return skiplist_->Allocate(size, bytes);
  }

  void Insert(rocksdb::KeyHandle entry) override {
    const MutexLock lock(waiting_mutex_);
    waiting_.push_back(static_cast<const char*>(entry));
    ++unsorted_;
    inserted_.store(inserted_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
  }

  void MarkReadOnly() override { full_ = true; }

  bool Contains(const char* key) const override {
    if (Sort() == Order::kSkiplist) return skiplist_->Contains(key);
    return std::ranges::binary_search(array_.entries, key,
                                      std::bind_front(&SortedArray::Precedes, &array_));
  }

  void Get(const rocksdb::LookupKey& key, void* state, bool (*visit)(void*, const char*)) override {
    if (Sort() == Order::kSkiplist) return skiplist_->Get(key, state, visit);
    // RocksDB does not publish LookupKey. This reads it, and walks an iterator that it does not
    // free.
    ArrayIterator iterator(array_);
    lent_iterator = &iterator;
    MemTableRep::Get(key, state, visit);
  }

  Iterator* GetDynamicPrefixIterator(rocksdb::Arena* arena) override {
    return lent_iterator != nullptr ? std::exchange(lent_iterator, nullptr) : GetIterator(arena);
  }

  // What is inserted later is too new for the iterator's snapshot.
  Iterator* GetIterator(rocksdb::Arena* arena) override {
    if (Sort() == Order::kSkiplist) return skiplist_->GetIterator(arena);
    if (arena == nullptr) return new ArrayIterator(array_);
    // RocksDB does not publish Arena either, so this takes the place of an iterator of the
    // skiplist.
    static_assert(sizeof(ArrayIterator) <= kSkiplistIteratorBytes);
    Iterator* place = skiplist_->GetIterator(arena);
    place->~Iterator();
    return new (place) ArrayIterator(array_);
  }

  // An estimate is not worth a sort.
  uint64_t ApproximateNumEntries(const rocksdb::Slice& begin, const rocksdb::Slice& end) override {
    return skiplist_->ApproximateNumEntries(begin, end);
  }

  // Must not change once the memtable is full: RocksDB adds it to a total then, and takes it off
  // after the flush.
  size_t ApproximateMemoryUsage() override { return inserted_ * sizeof(const char*); }

 private:
  enum class Order { kSkiplist, kArray };

  static inline thread_local Iterator* lent_iterator = nullptr;

  // Says where all the entries then are, unless the reader has given up.
  Order Sort() const {
    if (unsorted_ == 0) return order_;
    if (unsorted_ > kMaxNoWaitEntries || !sorting_mutex_.TryLock()) {
      if (!ReadScope::AskToWait()) return order_;
      sorting_mutex_.Lock();
    }
    const Order order = SortWaiting();
    sorting_mutex_.Unlock();
    return order;
  }

  Order SortWaiting() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(sorting_mutex_) {
    // Read first: no entry comes after it is set.
    const bool full = full_;
    Entries entries = TakeSorted();
    const size_t count = entries.size();
    if (full && count > kMaxNoWaitEntries && ReadScope::MayWait()) {
      array_.entries = MergeWithSkiplist(std::move(entries));
      order_ = Order::kArray;
    } else {
      for (const char* entry : entries) skiplist_->Insert(const_cast<char*>(entry));
    }
    unsorted_ -= count;
    return order_;
  }

  Entries TakeSorted() const {
    Entries entries;
    {
      const MutexLock lock(waiting_mutex_);
      entries.swap(waiting_);
    }
    std::vector<std::pair<KeyHead, const char*>> keys;
    keys.reserve(entries.size());
    for (size_t i = 0; i < entries.size(); ++i) {
      if (i + kPrefetchDistance < entries.size()) {
        __builtin_prefetch(entries[i + kPrefetchDistance]);
      }
      keys.emplace_back(HeadOf(UserKey(entries[i]).ToStringView()), entries[i]);
    }
    std::ranges::sort(keys, [this](const auto& a, const auto& b) {
      const auto order = a.first <=> b.first;
      return order != 0 ? order < 0 : array_.Precedes(a.second, b.second);
    });
    std::ranges::transform(keys, entries.begin(), [](const auto& key) { return key.second; });
    return entries;
  }

  Entries MergeWithSkiplist(Entries sorted) const {
    const std::unique_ptr<Iterator> linked(skiplist_->GetIterator());
    const auto unlinked = std::ssize(sorted);
    for (linked->SeekToFirst(); linked->Valid(); linked->Next()) sorted.push_back(linked->key());
    std::ranges::inplace_merge(sorted, sorted.begin() + unlinked,
                               std::bind_front(&SortedArray::Precedes, &array_));
    return sorted;
  }

  // Takes one writer beside any number of readers.
  const std::unique_ptr<MemTableRep> skiplist_;
  mutable SortedArray array_;
  mutable std::atomic<Order> order_ = Order::kSkiplist;
  std::atomic<bool> full_ = false;
  std::atomic<size_t> inserted_ = 0;
  mutable Mutex sorting_mutex_;
  // The entries that wait, and those that are being sorted.
  mutable std::atomic<size_t> unsorted_ = 0;
  mutable Mutex waiting_mutex_;
  mutable Entries waiting_ ABSL_GUARDED_BY(waiting_mutex_);
};

class LazyMemtableFactory : public rocksdb::MemTableRepFactory {
 public:
  const char* Name() const override { return "LarderLazyMemtable"; }

  using MemTableRepFactory::CreateMemTableRep;
  MemTableRep* CreateMemTableRep(const MemTableRep::KeyComparator& compare,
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

}  // namespace larder
