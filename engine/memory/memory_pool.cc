#include "engine/memory/memory_pool.h"

#include <utility>

namespace larder {

void MemoryPool::Share::Count(size_t bytes) {
  charge_.Set(bytes);
  const int64_t due = overdraws() ? 0 : static_cast<int64_t>(bytes);
  const int64_t change = due - std::exchange(counted_, due);
  pool_.used_ += change;
  if (change >= 0 || !pool_.has_line_ || pool_.full()) return;
  const MutexLock lock(pool_.mutex_);
  pool_.MoveLine();
}

void MemoryPool::Share::Acquire(size_t bytes) {
  const auto more = static_cast<int64_t>(bytes - this->bytes());
  if (more > 0 && !overdraws()) {
    const MutexLock lock(pool_.mutex_);
    thread_ = std::this_thread::get_id();
    // A thread with two shares must not wait for itself.
    if (pool_.overdrawing_ == nullptr || pool_.overdrawing_->thread_ != thread_) JoinLine(more);
    while (waits()) pool_.moved_.Wait(pool_.mutex_);
  }
  Set(bytes);
  if (overdraws() && std::cmp_less_equal(bytes, pool_.limit_ - pool_.used_)) StepBack();
}

bool MemoryPool::Share::MayGrow() {
  if (standing_ == Standing::kOrdinary && pool_.full()) {
    const MutexLock lock(pool_.mutex_);
    JoinLine(0);
  }
  return !waits();
}

void MemoryPool::Share::JoinLine(int64_t wanted) {
  wanted_ = wanted;
  standing_ = Standing::kInLine;
  pool_.line_.push_back(this);
  // Set before the next look at the sum, so that whoever lowers it after that sees the line.
  pool_.has_line_ = true;
  pool_.MoveLine();
}

void MemoryPool::Share::StepBack() {
  if (standing_ == Standing::kOrdinary) return;
  const MutexLock lock(pool_.mutex_);
  if (waits()) pool_.line_.remove(this);
  if (overdraws()) pool_.overdrawing_ = nullptr;
  standing_ = Standing::kOrdinary;
  const auto due = static_cast<int64_t>(bytes());
  pool_.used_ += due - std::exchange(counted_, due);
  pool_.MoveLine();
}

void MemoryPool::set_limit(int64_t bytes) {
  const MutexLock lock(mutex_);
  limit_ = bytes;
  MoveLine();
}

// Whoever fits passes those who do not. They cannot starve, as each in turn gets the overdraft.
void MemoryPool::MoveLine() {
  for (auto next = line_.begin(); next != line_.end() && (overdrawing_ == nullptr || !full());) {
    Share& share = **next;
    const bool fits = used_ + share.wanted_ <= limit_;
    if (!fits && overdrawing_ != nullptr) {
      ++next;
      continue;
    }
    next = line_.erase(next);
    if (!fits) {
      overdrawing_ = &share;
    } else if (share.wanted_ != 0) {
      // Its thread is in Acquire, and leaves counted_ alone.
      share.counted_ += share.wanted_;
      used_ += share.wanted_;
    }
    // An ordinary share can be destroyed without the mutex, so nothing of it is used after that.
    const std::function<void()> wake = share.wake_;
    share.standing_ = fits ? Share::Standing::kOrdinary : Share::Standing::kOverdraws;
    wake ? wake() : moved_.NotifyAll();
  }
  has_line_ = !line_.empty();
}

}  // namespace larder
