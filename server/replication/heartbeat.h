#ifndef LARDER_SERVER_REPLICATION_HEARTBEAT_H_
#define LARDER_SERVER_REPLICATION_HEARTBEAT_H_

#include <cstdint>
#include <mutex>
#include <optional>

#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/system/background_task.h"

namespace larder {

class Link;

// Tells a primary, from a thread of its own, that its replica is alive and how far it has come, so
// that a long load or a slow command does not cost the link. Thread-safe.
class Heartbeat {
 public:
  enum class Primary { kLarder, kRedis };

  Heartbeat(Link& link, Primary primary);

  // The stream is in the write-ahead log up to `offset`. Until the first call, a beat is only a
  // sign of life, since an acknowledgement would say that the snapshot is loaded.
  void Advance(int64_t offset);
  // Sends a beat now.
  Status Beat();

 private:
  struct Progress {
    int64_t offset = -1;
    GroupId group = 0;
  };

  Link& link_;
  const Primary primary_;
  std::mutex mutex_;
  std::optional<Progress> logged_;
  // An earlier value of logged_, which waits for the log to be synced that far.
  Progress syncing_;
  int64_t synced_offset_ = -1;
  BackgroundTask thread_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_HEARTBEAT_H_
