#ifndef LARDER_SERVER_REPLICATION_HEARTBEAT_H_
#define LARDER_SERVER_REPLICATION_HEARTBEAT_H_

#include <cstdint>
#include <mutex>
#include <optional>

#include "encoding/status.h"
#include "engine/background_task.h"
#include "engine/record.h"

namespace larder {

class Peer;
class Server;

// Tells a Redis, from a thread of its own, that its follower is alive and how far it has come, so
// that a long load or a slow command does not cost the link. Thread-safe.
class Heartbeat {
 public:
  Heartbeat(Server& server, Peer& primary);

  // The stream is in the write-ahead log up to `offset`. Until the first call, a beat is an empty
  // line, since an acknowledgement would say that the snapshot is loaded.
  void Advance(int64_t offset);
  // Sends a beat now.
  Status Beat();

 private:
  struct Progress {
    int64_t offset = 0;
    GroupId group = 0;
  };

  Server& server_;
  Peer& primary_;
  std::mutex mutex_;
  std::optional<Progress> logged_;
  // An earlier value of logged_, which waits for the log to be synced that far.
  Progress syncing_;
  int64_t synced_offset_ = 0;
  BackgroundTask thread_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_HEARTBEAT_H_
