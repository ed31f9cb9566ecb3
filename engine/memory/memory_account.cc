#include "engine/memory/memory_account.h"

#include <fmt/core.h>

#include <algorithm>

namespace larder {
namespace {

// An event loop can evict this much without holding up its clients.
constexpr size_t kLoanStep = 1 << 20;

}  // namespace

void MemoryAccount::SetLender(Lender lender) {
  const std::lock_guard lock(mutex_);
  lender_ = std::move(lender);
  Borrow(LoanFor(total()));
}

void MemoryAccount::SetLimits(size_t reserve, size_t room) {
  const std::lock_guard lock(mutex_);
  reserve_ = reserve;
  room_ = room;
  Borrow(LoanFor(total()));
}

void MemoryAccount::Add(MemoryUse use, int64_t bytes) {
  used_[static_cast<size_t>(use)] += bytes;
  const int64_t total = total_ += bytes;
  if (bytes <= 0) return;
  if (total > peak_.load(std::memory_order_relaxed)) peak_.store(total, std::memory_order_relaxed);
  if (total <= covered_) return;
  const std::lock_guard lock(mutex_);
  if (const size_t loan = LoanFor(total); loan > loan_) Borrow(loan);
}

Status MemoryAccount::CheckRoomFor(MemoryUse use, size_t bytes) const {
  const size_t limit = room() / 8 * (use == MemoryUse::kConnections ? 5 : 4);
  if (lasting() + bytes <= limit) return OkStatus();
  return CodedError(fmt::format(
      "OOM connections and what they have registered would exceed their share of maxmemory ({} "
      "bytes)",
      limit));
}

// Gradually, since a load that comes in bursts would otherwise evict at each one.
void MemoryAccount::Repay() {
  const std::lock_guard lock(mutex_);
  const size_t needed = LoanFor(std::max(peak_.exchange(total_), total_.load()));
  if (needed < loan_) Borrow(std::max(needed, loan_ - std::max(loan_ / 16, kLoanStep / 4)));
}

size_t MemoryAccount::LoanFor(size_t total) const {
  return (total - std::min(total, reserve_) + kLoanStep - 1) / kLoanStep * kLoanStep;
}

void MemoryAccount::Borrow(size_t bytes) {
  loan_ = bytes < kLoanStep ? 0 : bytes;
  if (lender_) lender_(loan_);
  covered_ = static_cast<int64_t>(reserve_ + loan_);
}

}  // namespace larder
