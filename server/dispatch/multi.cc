#include "server/dispatch/multi.h"

#include <algorithm>

#include "server/dispatch/watches.h"
#include "server/server.h"
#include "server/session/session.h"

namespace larder {
namespace {

void DropQueue(MultiState& multi) {
  multi.queued = std::vector<QueuedCommand>();
  multi.queued_bytes = 0;
  multi.footprint = 0;
  multi.largest_footprint = 0;
}

}  // namespace

Status MultiState::Add(const Command& command, Args request, uint64_t limit) {
  if (spoilt) return OkStatus();
  // The queue's vector may be half empty.
  uint64_t size = 2 * sizeof(QueuedCommand);
  for (const std::string_view word : request) size += sizeof(std::string_view) + word.size();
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

void EndMulti(Server& server, Session& session) {
  MultiState& multi = session.multi;
  DropQueue(multi);
  multi.queued_count = -1;
  multi.flags = 0;
  multi.spoilt = false;
  server.watches().RemoveAll(session);
}

}  // namespace larder
