#include "engine/memory/memory_account.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

namespace larder {
namespace {

// Each loan takes a pass through the hot cache, so there are few, and large ones.
constexpr size_t kLoansInRoom = 12;
// With more room that pass is too long for the borrower, which may be an event loop. The next
// Settle is then soon enough, since the reserve takes a while to fill.
constexpr size_t kMaxRoomForInstantLoans = 256 << 20;

}  // namespace

void MemoryAccount::SetLender(Lender lender) {
  const MutexLock lock(mutex_);
  lender_ = std::move(lender);
  Borrow(LoanFor(total()));
}

void MemoryAccount::SetLimits(size_t reserve, size_t room) {
  const MutexLock lock(mutex_);
  reserve_ = reserve;
  room_ = room;
  Borrow(LoanFor(total()));
}

void MemoryAccount::Add(MemoryUse use, int64_t bytes) {
  used_[static_cast<size_t>(use)] += bytes;
  const int64_t total = total_ += bytes;
  if (bytes <= 0) return;
  if (total > peak_.load(std::memory_order_relaxed)) peak_.store(total, std::memory_order_relaxed);
  if (total <= covered_ || room() > kMaxRoomForInstantLoans) return;
  const MutexLock lock(mutex_);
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

// A load that comes in bursts would evict at each one, if its loan were paid back in between.
void MemoryAccount::Settle() {
  constexpr int kCallsBeforeRepaying = 10;
  const MutexLock lock(mutex_);
  const size_t needed = LoanFor(std::max(peak_.exchange(total_), total_.load()));
  calls_with_surplus_ = needed < loan_ ? calls_with_surplus_ + 1 : 0;
  if (needed > loan_) Borrow(needed);
  if (calls_with_surplus_ > kCallsBeforeRepaying)
    Borrow(std::max(needed, loan_ / 2 / step() * step()));
}

size_t MemoryAccount::step() const { return room() / kLoansInRoom + 1; }

size_t MemoryAccount::LoanFor(size_t total) const {
  return std::min((total - std::min(total, reserve_) + step() - 1) / step(), kLoansInRoom) * step();
}

void MemoryAccount::Borrow(size_t bytes) {
  loan_ = bytes;
  calls_with_surplus_ = 0;
  // First, so that other threads need not wait for the caches. Beyond the room they have no more.
  covered_ = loan_ >= room() ? std::numeric_limits<int64_t>::max()
                             : static_cast<int64_t>(reserve_ + loan_);
  if (lender_) lender_(loan_);
}

}  // namespace larder
