#ifndef LARDER_SERVER_REPLICATION_LINK_H_
#define LARDER_SERVER_REPLICATION_LINK_H_

#include <atomic>
#include <functional>
#include <memory>

#include "encoding/upstream.h"
#include "server/transport/peer.h"

namespace larder {

struct LinkStatus;
class Server;
class Session;
class Transaction;

// The IoError for an unwanted answer to a request.
Status RefusalOf(std::string_view request, const Peer::Answer& answer);

// One connection to the primary. It finds out whether that is a Larder or a Redis, and leaves the
// rest to FollowLarder or FollowRedis.
class Link {
 public:
  // `upstream` is what the store has.
  Link(Server& server, LinkStatus& status, Upstream upstream);
  ~Link();

  // Gives the reason why the link has ended. After an IoError another may do better.
  Status Run();

  // Makes Run end soon. If the caller holds every lock, the link commits nothing more, except for
  // keys of a Redis's snapshot that stays incomplete. Thread-safe.
  void Cancel();
  const std::atomic<bool>& cancelled() const { return cancelled_; }
  Status CheckWanted() const;

  // The rest is for the two that follow.
  Server& server() { return server_; }
  LinkStatus& status() { return status_; }
  const Upstream& upstream() const { return upstream_; }
  Peer& primary() { return primary_; }
  // How CLIENT LIST shows the link, and CLIENT KILL ends it.
  const Session& session() const { return *session_; }

  // Commits a new upstream record together with what `work` does, under every lock.
  Status Record(bool incomplete, const StreamPosition& position,
                const std::function<Status(Transaction&)>& work = nullptr);
  // Stores Upstream::unsynced.
  Status SetUnsynced(bool unsynced);
  // Waits while clients are paused, and fails if the disk has no room.
  Status AwaitTurnToWrite() const;
  void NoteInput();
  void NoteStreaming(bool after_full_sync, int64_t offset);

 private:
  Status CheckRoom() const;

  Server& server_;
  LinkStatus& status_;
  Upstream upstream_;
  Peer primary_;
  std::shared_ptr<Session> session_;
  std::atomic<bool> cancelled_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_LINK_H_
