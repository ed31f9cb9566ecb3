#include "server/session/multi_state.h"

#include <algorithm>
#include <type_traits>

namespace larder {
namespace {

// So few are not worth an allocation for each transaction, nor a count while the client is idle.
constexpr size_t kKeptPlaces = 4;

// Only the client's own commands write these numbers, so they need no atomic addition.
template <typename Number>
void Set(std::atomic<Number>& number, std::type_identity_t<Number> value) {
  number.store(value, std::memory_order_relaxed);
}

void DropQueue(MultiState& multi) {
  multi.queued.clear();
  if (multi.queued.capacity() > kKeptPlaces) multi.queued.shrink_to_fit();
  Set(multi.queued_bytes, 0);
  Set(multi.footprint, 0);
  multi.largest_footprint = 0;
}

}  // namespace

Status MultiState::Add(const CommandSpec& command, Args request, uint64_t limit) {
  if (spoilt) return OkStatus();
  // The queue's vector may be half empty.
  const uint64_t size = 2 * sizeof(QueuedCommand) + FootprintOf(request);
  Set(footprint, footprint + size);
  largest_footprint = std::max(largest_footprint, size);
  if (footprint - largest_footprint > limit) {
    DropQueue(*this);
    spoilt = true;
    return Error("the commands queued by MULTI exceed max-transaction-size");
  }
  queued.reserve(kKeptPlaces);
  Set(queued_bytes,
      queued_bytes + queued.emplace_back(&command, OwnedArgs(request)).request.bytes());
  Set(queued_count, queued_count + 1);
  return OkStatus();
}

void MultiState::Close() {
  DropQueue(*this);
  Set(queued_count, -1);
  flags = 0;
  spoilt = false;
}

}  // namespace larder
