#include "engine/transaction/lock_queue.h"

#include <algorithm>
#include <cassert>

namespace larder {

bool LockRequest::Excludes(uint64_t hash, bool exclusive) const {
  if (scope.everything) return true;
  return (exclusive || scope.exclusive) && (summary_ & BitOf(hash)) != 0 && hashes_.contains(hash);
}

bool LockRequest::ConflictsWith(const LockRequest& other) const {
  if (scope.everything || other.scope.everything) return true;
  if (!(scope.exclusive || other.scope.exclusive) || (summary_ & other.summary_) == 0) return false;
  const bool is_smaller = hashes_.size() < other.hashes_.size();
  const Hashes& larger = is_smaller ? other.hashes_ : hashes_;
  return std::ranges::any_of(is_smaller ? hashes_ : other.hashes_,
                             [&](uint64_t hash) { return larger.contains(hash); });
}

bool LockRequest::IsActiveWriter() const {
  return state_ == State::kActive && scope.exclusive && !scope.everything;
}

bool LockRequest::MayOvertake(const LockRequest& waiter) const {
  // A walk is likely to be long, and others would queue up behind the waiter until it has ended.
  if (scope.unlocked_keys) return false;
  // Background work that takes only the catalog may hold memory for which an overtaker waits.
  const bool only_needs_catalog = hashes_.empty() && !scope.everything && !scope.may_grow;
  return only_needs_catalog || waiter.WaitsForAnEarlier();
}

bool LockQueue::TryEnter(LockRequest& request) {
  const MutexLock lock(mutex_);
  request.arrival_ = ++events_;
  if (FindBlocker(request) != nullptr) return false;
  requests_.push_back(&request);
  Activate(request);
  return true;
}

bool LockQueue::Enter(LockRequest& request, bool interruptible) {
  const MutexLock lock(mutex_);
  request.arrival_ = ++events_;
  request.state_ = LockRequest::State::kWaiting;
  request.blocker_ = FindBlocker(request);
  requests_.push_back(&request);
  while (request.blocker_ != nullptr) {
    if (interruptible && interrupted_) {
      Remove(request);
      return false;
    }
    request.woken_.Wait(mutex_);
  }
  Activate(request);
  return true;
}

bool LockQueue::TryExtend(LockRequest& request, uint64_t hash) {
  const MutexLock lock(mutex_);
  assert(request.state_ == LockRequest::State::kActive);
  for (const LockRequest* other : requests_) {
    if (other == &request || !other->Excludes(hash, request.scope.exclusive)) continue;
    if (other->state_ != LockRequest::State::kWaiting) return false;
    // One that waits for everything waits for this request in any case.
    if (!other->scope.everything && !other->WaitsForAnEarlier()) return false;
  }
  request.Add(hash);
  return true;
}

void LockQueue::Leave(LockRequest& request) {
  const MutexLock lock(mutex_);
  Remove(request);
  if (request.IsActiveWriter()) writer_left_.NotifyAll();
}

const LockRequest* LockQueue::FindBlocker(const LockRequest& request) const {
  for (const LockRequest* other : requests_) {
    if (other == &request) continue;
    const bool has_priority = other->state_ != LockRequest::State::kWaiting ||
                              (other->arrival_ < request.arrival_ && !request.MayOvertake(*other));
    if (has_priority && request.ConflictsWith(*other)) return other;
  }
  return nullptr;
}

void LockQueue::Activate(LockRequest& request) {
  request.state_ = LockRequest::State::kActive;
  request.blocker_ = nullptr;
  request.activation_ = ++events_;
}

void LockQueue::Remove(const LockRequest& request) {
  std::erase(requests_, &request);
  for (LockRequest* waiter : requests_) {
    if (waiter->blocker_ != &request) continue;
    waiter->blocker_ = FindBlocker(*waiter);
    if (waiter->blocker_ != nullptr) continue;
    waiter->state_ = LockRequest::State::kGranted;
    waiter->woken_.NotifyOne();
  }
}

void LockQueue::SetInterrupted(bool interrupted) {
  const MutexLock lock(mutex_);
  interrupted_ = interrupted;
  for (LockRequest* request : requests_) request->woken_.NotifyOne();
  writer_left_.NotifyAll();
}

std::optional<bool> LockQueue::Excludes(uint64_t hash, bool exclusive) {
  if (!mutex_.TryLock()) return std::nullopt;
  const bool excludes = std::ranges::any_of(requests_, [&](const LockRequest* request) {
    return request->state_ == LockRequest::State::kActive && request->Excludes(hash, exclusive);
  });
  mutex_.Unlock();
  return excludes;
}

std::optional<bool> LockQueue::HasActive() {
  if (!mutex_.TryLock()) return std::nullopt;
  const bool has_active = std::ranges::any_of(requests_, [](const LockRequest* request) {
    return request->state_ == LockRequest::State::kActive;
  });
  mutex_.Unlock();
  return has_active;
}

LockQueue::Writers LockQueue::ActiveWriters() {
  Writers writers;
  const MutexLock lock(mutex_);
  for (const LockRequest* request : requests_) {
    if (!request->IsActiveWriter()) continue;
    writers.any = true;
    writers.any_may_grow |= request->scope.may_grow;
  }
  return writers;
}

bool LockQueue::AwaitActiveWriters(bool interruptible) {
  const MutexLock lock(mutex_);
  const auto is_awaited = [now = events_](const LockRequest* request) {
    return request->IsActiveWriter() && request->activation_ <= now;
  };
  while (std::ranges::any_of(requests_, is_awaited)) {
    if (interruptible && interrupted_) return false;
    writer_left_.Wait(mutex_);
  }
  return true;
}

}  // namespace larder
