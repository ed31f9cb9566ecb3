#ifndef LARDER_SERVER_REPLICATION_REDIS_REDIS_RECEIVER_H_
#define LARDER_SERVER_REPLICATION_REDIS_REDIS_RECEIVER_H_

#include "encoding/status.h"
#include "encoding/upstream.h"

namespace larder {

class Dispatcher;
class FunctionRegistry;
class Heartbeat;
class Keyspace;
class Link;
struct Options;

// Acts as the replica of a Redis: takes a snapshot if need be, and then runs its commands.
class RedisReceiver {
 public:
  RedisReceiver(const Options& options, Keyspace& keyspace, FunctionRegistry& functions,
                Dispatcher& dispatcher)
      : options_(options), keyspace_(keyspace), functions_(functions), dispatcher_(dispatcher) {}

  // Gives the reason why the link has ended.
  Status Receive(Link& link) const;

 private:
  Status LoadSnapshot(Link& link, StreamPosition position) const;
  Status FollowStream(Link& link, Heartbeat& heartbeat) const;

  const Options& options_;
  Keyspace& keyspace_;
  FunctionRegistry& functions_;
  Dispatcher& dispatcher_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REDIS_REDIS_RECEIVER_H_
