#include "server/net/client_memory.h"

#include <chrono>
#include <utility>

namespace larder {

void ClientMemory::Account::Count() {
  const int64_t due = overdraws() ? 0 : excess_;
  const int64_t change = due - std::exchange(counted_, due);
  if (change == 0) return;
  memory_.used_ += change;
  if (change > 0 || !memory_.has_line_ || memory_.scarce()) return;
  const std::lock_guard lock(memory_.mutex_);
  memory_.MoveLine();
}

bool ClientMemory::Account::MayGrow() {
  if (standing_ == Standing::kOrdinary && memory_.scarce()) {
    const std::lock_guard lock(memory_.mutex_);
    standing_ = Standing::kInLine;
    memory_.line_.push_back(this);
    // Set before the next look at the sum, so that whoever lowers it after that sees the line.
    memory_.has_line_ = true;
    memory_.MoveLine();
  }
  return !waits();
}

void ClientMemory::Account::StepBack() {
  if (standing_ == Standing::kOrdinary) return;
  const std::lock_guard lock(memory_.mutex_);
  if (waits()) memory_.line_.remove(this);
  if (overdraws()) memory_.overdrawn_ = false;
  standing_ = Standing::kOrdinary;
  memory_.used_ += excess_ - std::exchange(counted_, excess_);
  memory_.MoveLine();
}

void ClientMemory::Account::Close() {
  Hold(0);
  StepBack();
}

void ClientMemory::set_limit(int64_t bytes) {
  const std::lock_guard lock(mutex_);
  limit_ = bytes;
  MoveLine();
}

void ClientMemory::CountUndelivered(size_t reply_bytes) {
  if (reply_bytes > kAllowance) undelivered_ += static_cast<int64_t>(reply_bytes);
}

void ClientMemory::CountDelivered(size_t reply_bytes) {
  if (reply_bytes <= kAllowance) return;
  const std::lock_guard lock(mutex_);
  undelivered_ -= static_cast<int64_t>(reply_bytes);
  delivered_.notify_all();
}

bool ClientMemory::AwaitDeliveries() {
  const auto has_room = [this] { return undelivered_ <= limit_ / 4; };
  if (has_room()) return true;
  std::unique_lock lock(mutex_);
  return delivered_.wait_for(lock, std::chrono::milliseconds(100), has_room);
}

void ClientMemory::MoveLine() {
  while (!line_.empty()) {
    const bool must_overdraw = scarce();
    if (must_overdraw && std::exchange(overdrawn_, true)) break;
    Account& first = *line_.front();
    line_.pop_front();
    // An ordinary account can be destroyed without the mutex, so nothing of it is used after that.
    const std::function<void()> wake = first.wake_;
    first.standing_ = must_overdraw ? Account::Standing::kOverdraws : Account::Standing::kOrdinary;
    wake();
  }
  has_line_ = !line_.empty();
}

}  // namespace larder
