#ifndef LARDER_ENGINE_TRANSACTION_LOCK_QUEUE_H_
#define LARDER_ENGINE_TRANSACTION_LOCK_QUEUE_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "engine/system/mutex.h"
#include "engine/transaction/lock_scope.h"

namespace larder {

// The locks that one lasting holder asks for. While it is in a LockQueue, only that changes it.
class LockRequest {
 public:
  // A key's hash is seeded, and long enough to stand for the key.
  using Hashes = absl::flat_hash_set<uint64_t>;

  const Hashes& hashes() const { return hashes_; }
  void Reserve(size_t count) { hashes_.reserve(count); }
  void Add(uint64_t hash) {
    hashes_.insert(hash);
    summary_ |= BitOf(hash);
  }
  void Clear() {
    hashes_.clear();
    summary_ = 0;
  }

  LockScope scope;

 private:
  friend class LockQueue;

  // It is active from the moment when its thread has noticed the grant.
  enum class State { kWaiting, kGranted, kActive };

  static uint64_t BitOf(uint64_t hash) { return uint64_t{1} << (hash >> 58); }

  bool Excludes(uint64_t hash, bool exclusive) const;
  bool ConflictsWith(const LockRequest& other) const;
  bool IsActiveWriter() const;
  bool WaitsForAnEarlier() const { return blocker_->arrival_ < arrival_; }
  bool MayOvertake(const LockRequest& waiter) const;

  Hashes hashes_;
  // Tells most small requests apart without a look at their hashes.
  uint64_t summary_ = 0;
  State state_ = State::kWaiting;
  uint64_t arrival_ = 0;
  uint64_t activation_ = 0;
  // While it waits: the earliest request that keeps it waiting.
  const LockRequest* blocker_ = nullptr;
  CondVar woken_;
};

// Decides between the transactions that may wait. A request is granted whole, so a waiter holds
// nothing and there is no deadlock.
//
// In strict order of arrival, a waiter would pass its wait on: behind one long command on `a`, an
// MSET of `a` and `b` would hold up a GET of `b`. With no order it could starve. So a waiter may be
// overtaken for as long as an earlier request keeps it waiting anyway. After that it waits only for
// those who have overtaken it. Thread-safe.
class LockQueue {
 public:
  // False, and it is not in the queue, if it would have to wait.
  bool TryEnter(LockRequest& request);
  // The same if it is interrupted.
  bool Enter(LockRequest& request, bool interruptible);
  // Adds a key to an active request, unless that would take waiting.
  bool TryExtend(LockRequest& request, uint64_t hash);
  void Leave(LockRequest& request);

  void SetInterrupted(bool interrupted);

  // For brief holders. Each gives nothing if it could not tell without waiting.
  std::optional<bool> Excludes(uint64_t hash, bool exclusive);
  std::optional<bool> HasActive();

  // The active requests that may change some keys, but do not hold all.
  struct Writers {
    bool any = false;
    bool any_may_grow = false;
  };
  Writers ActiveWriters();
  // Waits until those that are active now have left. False if it is interrupted.
  bool AwaitActiveWriters(bool interruptible);

 private:
  const LockRequest* FindBlocker(const LockRequest& request) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Activate(LockRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Remove(const LockRequest& request) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  // In the order of arrival. There is at most one for each thread.
  std::vector<LockRequest*> requests_ ABSL_GUARDED_BY(mutex_);
  // Numbers arrivals and activations.
  uint64_t events_ ABSL_GUARDED_BY(mutex_) = 0;
  bool interrupted_ ABSL_GUARDED_BY(mutex_) = false;
  CondVar writer_left_;
};

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_LOCK_QUEUE_H_
