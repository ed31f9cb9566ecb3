#ifndef LARDER_SERVER_REPLICATION_FOLLOWER_H_
#define LARDER_SERVER_REPLICATION_FOLLOWER_H_

#include <cstdint>
#include <memory>

#include "encoding/status.h"
#include "encoding/upstream.h"
#include "engine/system/background_task.h"
#include "engine/system/mutex.h"
#include "server/replication/link.h"

namespace larder {

class Failover;
class LarderReceiver;
class RedisReceiver;
class ServerRole;

// Keeps a replica connected: a thread that makes one Link to the primary after another, and waits
// between them. The thread starts when there first is a primary. Thread-safe.
class Follower {
 public:
  Follower(const Link::Parts& parts, const LarderReceiver& larder, const RedisReceiver& redis,
           ServerRole& role, Failover& failover)
      : parts_(parts), larder_(larder), redis_(redis), role_(role), failover_(failover) {}
  ~Follower() { Stop(); }

  // Gives up the link, and goes on to upstream.primary if there is one. REQUIRES: every lock.
  void Redirect(const Upstream& upstream);
  // Ends the link and the thread for good.
  void Stop();

 private:
  void Attempt();
  // Null if no attempt is due.
  Link* BeginLink();
  Status Follow(Link& link) const;
  // False if the link was cancelled, and so has not failed.
  bool EndLink(const Status& cause);
  void NoteFailure(const Address& primary, const Status& cause) const;

  const Link::Parts parts_;
  const LarderReceiver& larder_;
  const RedisReceiver& redis_;
  ServerRole& role_;
  Failover& failover_;

  Mutex mutex_;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  int failed_syncs_ ABSL_GUARDED_BY(mutex_) = 0;
  // Of SteadyMillis().
  int64_t retry_at_ ABSL_GUARDED_BY(mutex_) = 0;
  // Only the thread sets it, and runs it without the mutex. Others only cancel it.
  std::unique_ptr<Link> link_ ABSL_GUARDED_BY(mutex_);
  std::unique_ptr<BackgroundTask> thread_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_FOLLOWER_H_
