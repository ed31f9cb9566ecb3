#include "server/dispatch/call.h"

#include <cassert>
#include <limits>

#include "engine/transaction/keyspace.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/execution.h"
#include "server/dispatch/session_call.h"

namespace larder {

StatusOr<Database> Call::DatabaseAt(size_t index, std::string_view complaint) const {
  using Limits = std::numeric_limits<int>;
  ASSIGN_OR_RETURN(const int64_t number,
                   args.IntBetween(index, Limits::min(), Limits::max(), complaint));
  if (number < 0 || number >= txn.keyspace().database_count()) {
    return Error("DB index is out of range");
  }
  return Database(txn, static_cast<int>(number));
}

uint64_t Call::MaxStringLength() const { return execution_.MaxStringLength(); }

void Call::Defer(std::function<void()> effect) const {
  // With its place in a vector, and a few captures.
  constexpr size_t kBytesPerEffect = 160;
  txn.Hold(kBytesPerEffect);
  execution_.Defer(std::move(effect));
}

Status Call::Block(const Wait& wait) const {
  assert(CanBlock());
  auto waiter = std::make_shared<Waiter>(*execution_.session_, *this, wait);
  // One that blocks again has its room already.
  if (execution_.woken_ == nullptr) {
    RETURN_IF_ERROR(txn.keyspace().memory().CheckRoomFor(MemoryUse::kRegistrations, 0));
  }
  execution_.waiter_ = std::move(waiter);
  return OkStatus();
}

void SessionCall::RunOnce(std::function<void()> effect) const {
  // A worker's attempt may go on for any time, and so must not defer without end.
  constexpr size_t kMaxDeferred = 100;
  if (execution.is_last_attempt()) return effect();
  Defer(std::move(effect));
  if (txn.io_mode() == IoMode::kMayWait && ++execution.deferred_once_ > kMaxDeferred) {
    execution.RequireLastAttempt().IgnoreError();
  }
}

}  // namespace larder
