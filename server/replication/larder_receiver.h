#ifndef LARDER_SERVER_REPLICATION_LARDER_RECEIVER_H_
#define LARDER_SERVER_REPLICATION_LARDER_RECEIVER_H_

#include "encoding/status.h"

namespace larder {

class BlockedClients;
class Failover;
class Keyspace;
class Link;
class Replicas;
class ReplicationLog;
class Scripting;
class Subscriptions;

// Acts as the replica of a Larder: takes a checkpoint if need be, and then its commit groups. These
// bypass dispatch, so it is the receiver that tells the features of what has arrived.
class LarderReceiver {
 public:
  struct Parts {
    Keyspace& keyspace;
    const ReplicationLog& log;
    Scripting& scripting;
    BlockedClients& blocked_clients;
    Subscriptions& subscriptions;
    Replicas& replicas;
    Failover& failover;
  };

  explicit LarderReceiver(const Parts& parts) : parts_(parts) {}

  // Gives the reason why the link has ended.
  Status Receive(Link& link) const;

 private:
  Status RequestSync(Link& link) const;

  const Parts parts_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_LARDER_RECEIVER_H_
