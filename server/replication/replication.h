#ifndef LARDER_SERVER_REPLICATION_REPLICATION_H_
#define LARDER_SERVER_REPLICATION_REPLICATION_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>

#include "encoding/status.h"
#include "encoding/upstream.h"
#include "server/dispatch/command.h"
#include "server/replication/link_status.h"

namespace larder {

class BackgroundTask;
class RedisLink;
class Server;

// The server's role: a primary, or the follower of one. The role is the store's upstream record, so
// it changes in a transaction and outlasts a restart. A thread makes one link to the primary after
// another. Thread-safe.
class Replication {
 public:
  explicit Replication(Server& server);
  ~Replication();

  // Takes the role that the directory and the `replicaof` option call for.
  Status Start();
  // Ends the link, and leaves the role as it is.
  void Stop();

  // Follows `primary` once the call's transaction commits, or nobody if it is empty. False if there
  // is nothing to change. REQUIRES: every lock, and patience.
  StatusOr<bool> Follow(Call& call, const Address& primary);

  bool following() const { return following_.load(std::memory_order_relaxed); }
  bool loading() const { return status_.incomplete.load(std::memory_order_relaxed); }
  const LinkStatus& status() const { return status_; }

  // LOADING or READONLY, if a client may not now run a command with these CommandFlags.
  Status Permits(uint32_t flags) const {
    if (loading() && (flags & kLoading) == 0) return LoadingError();
    return following() && (flags & kWrite) != 0 ? ReadOnlyError() : OkStatus();
  }

 private:
  static Status LoadingError();
  static Status ReadOnlyError();

  void Adopt(const Upstream& upstream);
  void Attend();
  void NoteFailure(const Address& primary, const Status& cause);
  Status DiscardAbandonedSnapshot();

  Server& server_;
  std::atomic<bool> following_ = false;
  LinkStatus status_;

  std::mutex mutex_;
  bool stopping_ = false;
  // Set while the thread runs it.
  std::unique_ptr<RedisLink> link_;
  std::unique_ptr<BackgroundTask> thread_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPLICATION_H_
