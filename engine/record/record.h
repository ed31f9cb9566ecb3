#ifndef LARDER_ENGINE_RECORD_RECORD_H_
#define LARDER_ENGINE_RECORD_RECORD_H_

#include <algorithm>
#include <atomic>
#include <bit>
#include <cassert>
#include <cstdint>
#include <string_view>
#include <utility>

namespace larder {

// Commit groups are numbered from one, in the order in which they reach the log.
using GroupId = uint64_t;

// A shared handle to one key and value of the store, or an empty handle. The bytes lie in one
// allocation and never change, so a transaction, the hot cache and a commit group all hold the same
// copy, and a view of them lasts as long as any handle.
class Record {
 public:
  enum class State : uint8_t {
    kPresent,
    kAbsent,        // deleted, or known not to exist
    kRangeDeleted,  // everything from key() up to value() is deleted
    kUnknown,       // holds a place in memory; the store has the answer
    kPatch,         // value() is a patch whose base is in the store
  };

  // The value is `value` followed by `more`.
  static Record Present(std::string_view key, std::string_view value, std::string_view more = {}) {
    return {State::kPresent, key, value, more};
  }
  // A copy of `value` in which `bytes` replace as many from `offset` on.
  static Record Overwritten(std::string_view key, std::string_view value, size_t offset,
                            std::string_view bytes);
  static Record Absent(std::string_view key) { return {State::kAbsent, key, {}, {}}; }
  static Record Unknown(std::string_view key) { return {State::kUnknown, key, {}, {}}; }
  static Record Patch(std::string_view key, std::string_view patch) {
    return {State::kPatch, key, patch, {}};
  }
  static Record RangeDeleted(std::string_view begin, std::string_view end) {
    return {State::kRangeDeleted, begin, end, {}};
  }

  Record() = default;
  Record(const Record& other) : header_(other.header_) {
    if (header_ != nullptr) header_->handles.fetch_add(1, std::memory_order_relaxed);
  }
  Record(Record&& other) noexcept : header_(std::exchange(other.header_, nullptr)) {}
  Record& operator=(Record other) noexcept {
    std::swap(header_, other.header_);
    return *this;
  }
  ~Record() {
    if (header_ != nullptr) Release();
  }

  bool empty() const { return header_ == nullptr; }
  bool present() const { return !empty() && state() == State::kPresent; }
  // Asks the processor for the start of the record.
  void Prefetch() const { __builtin_prefetch(header_); }
  bool SameAs(const Record& other) const { return header_ == other.header_; }

  // The rest is for a handle that is not empty.
  bool is_shared() const { return header_->handles.load(std::memory_order_acquire) > 1; }
  State state() const { return header_->state; }
  std::string_view key() const { return {bytes(), header_->key_size}; }
  std::string_view value() const { return {bytes() + header_->key_size, header_->value_size}; }

  // The memory that the record takes, with the allocator's rounding.
  size_t footprint() const {
    // jemalloc has four size classes for each doubling, and pads a large block with a page.
    const size_t size = sizeof(Header) + header_->key_size + header_->value_size;
    const size_t step = std::max<size_t>(16, std::bit_floor(size) / 4);
    return ((size + step - 1) & ~(step - 1)) + (size > 14 << 10 ? 4096 : 0);
  }

  // The group that wrote this record, or a later one. Set before any other thread can see it.
  GroupId group() const { return header_->group; }
  void set_group(GroupId group) { header_->group = group; }

  // When a command last used the record, in Unix seconds; zero if none has since it was loaded.
  uint32_t used_at() const { return header_->used_at.load(std::memory_order_relaxed); }
  void set_used_at(uint32_t seconds) const {
    header_->used_at.store(seconds, std::memory_order_relaxed);
  }

 private:
  // The key and the value follow it.
  struct Header {
    std::atomic<uint32_t> handles;
    std::atomic<uint32_t> used_at;
    uint32_t key_size;
    uint32_t value_size;
    GroupId group : 56;
    State state : 8;
  };

  Record(State state, std::string_view key, std::string_view value, std::string_view more);
  void Release();
  const char* bytes() const {
    assert(!empty());
    return reinterpret_cast<const char*>(header_ + 1);
  }

  Header* header_ = nullptr;
};

}  // namespace larder

#endif  // LARDER_ENGINE_RECORD_RECORD_H_
