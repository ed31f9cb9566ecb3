#include "server/session/multi_state.h"

#include <algorithm>

namespace larder {
namespace {

void DropQueue(MultiState& multi) {
  multi.queued = std::vector<QueuedCommand>();
  multi.queued_bytes = 0;
  multi.footprint = 0;
  multi.largest_footprint = 0;
}

}  // namespace

Status MultiState::Add(const CommandSpec& command, Args request, uint64_t limit) {
  if (spoilt) return OkStatus();
  // The queue's vector may be half empty.
  const uint64_t size = 2 * sizeof(QueuedCommand) + FootprintOf(request);
  footprint += size;
  largest_footprint = std::max(largest_footprint, size);
  if (footprint - largest_footprint > limit) {
    DropQueue(*this);
    spoilt = true;
    return Error("the commands queued by MULTI exceed max-transaction-size");
  }
  queued_bytes += queued.emplace_back(&command, OwnedArgs(request)).request.bytes();
  ++queued_count;
  return OkStatus();
}

void MultiState::Close() {
  DropQueue(*this);
  queued_count = -1;
  flags = 0;
  spoilt = false;
}

}  // namespace larder
