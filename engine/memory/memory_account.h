// The one account of all memory that grows with clients, their requests and their replies.
//
// Nothing is set aside for it beyond a small reserve. The caches lend what it needs, and get that
// back afterwards, so an idle server spends the whole budget on data. The account only counts.
// What bounds each use is a MemoryPool, in which work waits for its share, or CheckRoomFor, for
// what clients may keep for ever and so cannot be waited for.

#ifndef LARDER_ENGINE_MEMORY_MEMORY_ACCOUNT_H_
#define LARDER_ENGINE_MEMORY_MEMORY_ACCOUNT_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <utility>

#include "encoding/status.h"
#include "engine/system/mutex.h"

namespace larder {

enum class MemoryUse : uint8_t {
  // What a connection or a thread takes even while it is idle.
  kConnections,
  // Subscriptions, watched keys, blocked requests, names and the like.
  kRegistrations,
  // Requests that have not run, and replies that have not been sent.
  kBuffers,
  // Running transactions.
  kWork,
  kScripts,
  // What the store takes beyond its share: for memtables, table readers and compacting long keys.
  kStore,
};

// Thread-safe.
class MemoryAccount {
 public:
  // Makes the caches leave so many bytes unused. Any thread that adds to the account may call it.
  using Lender = std::function<void(size_t bytes)>;

  // Null for none. The former one is not called once this has returned.
  void SetLender(Lender lender);
  // Up to `reserve` nothing is borrowed. `room` is the most that the budget can give.
  void SetLimits(size_t reserve, size_t room);
  size_t room() const { return room_; }

  void Add(MemoryUse use, int64_t bytes);
  size_t used(MemoryUse use) const { return used_[static_cast<size_t>(use)]; }
  size_t total() const { return total_; }
  // What clients keep for as long as they like.
  size_t lasting() const { return used(MemoryUse::kConnections) + used(MemoryUse::kRegistrations); }

  // Whether so much more may be kept, for one of the two lasting uses. Registrations stop first,
  // so that they cannot lock anybody out.
  Status CheckRoomFor(MemoryUse use, size_t bytes) const;

  // Brings the loan into line with what has been needed lately. Call it ten times a second.
  void Settle();

 private:
  size_t step() const;
  size_t LoanFor(size_t total) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Borrow(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  std::array<std::atomic<int64_t>, 6> used_{};
  std::atomic<int64_t> total_ = 0;
  std::atomic<int64_t> peak_ = 0;
  // The reserve and the loan.
  std::atomic<int64_t> covered_ = 0;
  std::atomic<size_t> room_ = 0;

  Mutex mutex_;
  Lender lender_ ABSL_GUARDED_BY(mutex_);
  size_t reserve_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t loan_ ABSL_GUARDED_BY(mutex_) = 0;
  int calls_with_surplus_ ABSL_GUARDED_BY(mutex_) = 0;
};

// An amount that stands in the account for as long as this lives. Not thread-safe.
class MemoryCharge {
 public:
  MemoryCharge(MemoryAccount& account, MemoryUse use, size_t bytes = 0)
      : account_(account), use_(use) {
    Set(bytes);
  }
  MemoryCharge(const MemoryCharge&) = delete;
  MemoryCharge& operator=(const MemoryCharge&) = delete;
  ~MemoryCharge() { Set(0); }

  size_t bytes() const { return bytes_; }
  void Set(size_t bytes) {
    if (bytes != bytes_) account_.Add(use_, static_cast<int64_t>(bytes - bytes_));
    bytes_ = bytes;
  }

 private:
  MemoryAccount& account_;
  const MemoryUse use_;
  size_t bytes_ = 0;
};

}  // namespace larder

#endif  // LARDER_ENGINE_MEMORY_MEMORY_ACCOUNT_H_
