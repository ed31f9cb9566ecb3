#ifndef LARDER_SERVER_REPLICATION_REDIS_LINK_H_
#define LARDER_SERVER_REPLICATION_REDIS_LINK_H_

#include <atomic>
#include <functional>

#include "encoding/upstream.h"
#include "server/net/peer.h"

namespace larder {

class Heartbeat;
struct LinkStatus;
class Server;
class Transaction;

// One connection to a Redis, as its replica: a snapshot if need be, and then its commands.
class RedisLink {
 public:
  // `upstream` is what the store has.
  RedisLink(Server& server, LinkStatus& status, Upstream upstream);

  // Gives the reason why the link has ended. After an IoError another may do better.
  Status Run();

  // Makes Run end soon. If the caller holds every lock, the link commits nothing more, except for
  // keys of a snapshot that stays incomplete. Thread-safe.
  void Cancel();
  bool cancelled() const { return cancelled_; }

 private:
  Status LoadSnapshot(StreamPosition position);
  Status FollowStream(Heartbeat& heartbeat);
  // Commits the store's new state together with what `work` does.
  Status Record(bool incomplete, const StreamPosition& position,
                const std::function<Status(Transaction&)>& work = nullptr);

  Server& server_;
  LinkStatus& status_;
  Upstream upstream_;
  Peer primary_;
  std::atomic<bool> cancelled_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REDIS_LINK_H_
