#include "server/dispatch/multi.h"

#include "server/dispatch/watches.h"
#include "server/server.h"
#include "server/session.h"

namespace larder {

void EndMulti(Server& server, Session& session) {
  MultiState& multi = session.multi;
  multi.queued = std::vector<QueuedCommand>();
  multi.queued_count = -1;
  multi.queued_bytes = 0;
  multi.flags = 0;
  multi.spoilt = false;
  server.watches().RemoveAll(session);
}

}  // namespace larder
