// On a follower it is the primary that decides what has expired, and says so with a deletion. Its
// commands may arrive late, and must find what they found when they ran there.

#ifndef LARDER_ENGINE_TRANSACTION_EXPIRY_CLOCK_H_
#define LARDER_ENGINE_TRANSACTION_EXPIRY_CLOCK_H_

#include <cstdint>
#include <limits>

#include "encoding/time.h"
#include "engine/transaction/transaction.h"

namespace larder {

// The author of the transactions that apply a primary's commands. No client has this id.
inline constexpr uint64_t kPrimaryAuthor = std::numeric_limits<int64_t>::max();

inline bool IsFromPrimary(const Transaction& txn) { return txn.author() == kPrimaryAuthor; }

// What a write compares expiry times with: now, or for a primary's command the epoch.
inline UnixMillis ExpiryClock(const Transaction& txn) {
  return IsFromPrimary(txn) ? UnixMillis{0} : txn.now();
}

}  // namespace larder

#endif  // LARDER_ENGINE_TRANSACTION_EXPIRY_CLOCK_H_
