#ifndef LARDER_SERVER_REPLICATION_HEARTBEAT_H_
#define LARDER_SERVER_REPLICATION_HEARTBEAT_H_

#include <cstdint>
#include <optional>

#include "encoding/status.h"
#include "engine/record/record.h"
#include "engine/system/background_task.h"
#include "engine/system/mutex.h"
#include "server/replication/link.h"

namespace larder {

class Durability;

// Tells a primary, from a thread of its own, that its replica is alive and how far it has come, so
// that a long load or a slow command does not cost the link. Thread-safe.
class Heartbeat {
 public:
  Heartbeat(Link& link, PrimaryKind primary, Durability& durability);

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
  const PrimaryKind primary_;
  Durability& durability_;
  Mutex mutex_;
  std::optional<Progress> logged_ ABSL_GUARDED_BY(mutex_);
  // An earlier value of logged_, which waits for the log to be synced that far.
  Progress syncing_ ABSL_GUARDED_BY(mutex_);
  int64_t synced_offset_ ABSL_GUARDED_BY(mutex_) = -1;
  BackgroundTask thread_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_HEARTBEAT_H_
