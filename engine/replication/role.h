// A store's part in replication. Whoever changes it holds every key lock.

#ifndef LARDER_ENGINE_REPLICATION_ROLE_H_
#define LARDER_ENGINE_REPLICATION_ROLE_H_

#include "encoding/status.h"

namespace larder {

class Keyspace;

bool IsReplica(const Keyspace& keyspace);

// A replica changes its data only through a Replay and an IncomingStore. All that came before the
// change of role is synced.
Status SetReplica(Keyspace& keyspace, bool replica);

// Begins a replication history if the store has none, or ends the one that it has, after which
// every replica needs a full sync.
Status SetReplicated(Keyspace& keyspace, bool replicated);

}  // namespace larder

#endif  // LARDER_ENGINE_REPLICATION_ROLE_H_
