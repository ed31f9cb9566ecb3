#ifndef LARDER_SERVER_REPLICATION_LINK_H_
#define LARDER_SERVER_REPLICATION_LINK_H_

#include <atomic>
#include <functional>
#include <memory>

#include "encoding/upstream.h"
#include "server/transport/peer.h"

namespace larder {

class DiskSpace;
class Dispatcher;
class Keyspace;
struct LinkStatus;
struct Options;
class Session;
class SessionTable;
class TlsConfig;
class Transaction;

enum class PrimaryKind { kLarder, kRedis };

// The IoError for an unwanted answer to a request.
Status RefusalOf(std::string_view request, const Peer::Answer& answer);

// One connection to the primary. It finds out whether that is a Larder or a Redis, and leaves the
// rest to the LarderReceiver or the RedisReceiver.
class Link {
 public:
  // What every link of a server uses.
  struct Parts {
    const Options& options;
    const TlsConfig& tls;
    Keyspace& keyspace;
    const DiskSpace& disk_space;
    Dispatcher& dispatcher;
    SessionTable& sessions;
    LinkStatus& status;
  };

  // `upstream` is what the store has.
  Link(const Parts& parts, Upstream upstream);
  ~Link();

  // Goes as far as the request for a sync. After an IoError another link may do better.
  StatusOr<PrimaryKind> Connect();

  // Makes all waits fail. If the caller holds every lock, the link commits nothing more, except for
  // keys of a Redis's snapshot that stays incomplete. Thread-safe.
  void Cancel();
  const std::atomic<bool>& cancelled() const { return cancelled_; }
  Status CheckWanted() const;

  // The rest is for the receivers, once it is connected.
  LinkStatus& status() { return parts_.status; }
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

  const Parts parts_;
  Upstream upstream_;
  Peer primary_;
  std::shared_ptr<Session> session_;
  std::atomic<bool> cancelled_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_LINK_H_
