#ifndef LARDER_SERVER_REPLICATION_REPLICAS_H_
#define LARDER_SERVER_REPLICATION_REPLICAS_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "encoding/history.h"
#include "encoding/upstream.h"
#include "engine/system/mutex.h"
#include "server/pubsub/subscriptions.h"
#include "server/replication/feed.h"

namespace larder {

class BlockedClients;
class Session;

// The replicas that are connected to this server, which may be a replica itself. Thread-safe.
class Replicas {
 public:
  // One of them at one moment.
  struct Report {
    bool online() const { return logged_offset >= 0; }

    // Where it says that clients can reach it.
    Address address;
    // In Redis's words.
    std::string_view state;
    // Both are -1 until it is online.
    int64_t logged_offset;
    int64_t synced_offset;
    int64_t lag_seconds;
  };

  // WAIT and WAITAOF block in `blocked_clients`.
  Replicas(const Feed::Sources& sources, BlockedClients& blocked_clients);
  ~Replicas();

  // Turns the client into a replica, and answers its PSYNC. `position` is its own.
  void Attach(Session& session, Position position);
  // See Feed::Acknowledge. Any other client's is ignored.
  void Acknowledge(const Session& session, int64_t logged, int64_t synced);
  // Ends every feed, and allows no more.
  void Close();

  bool empty() const { return empty_.load(std::memory_order_relaxed); }
  std::vector<Report> reports() const;
  // How many have logged, or synced, the stream up to `offset`.
  int64_t CountLogged(int64_t offset) const;
  int64_t CountSynced(int64_t offset) const;
  // How many are online and within min-replicas-max-lag.
  int64_t good() const { return good_.load(std::memory_order_relaxed); }
  // How many good ones a write needs, which is zero unless both of the options for that are set.
  int64_t required() const { return required_.load(std::memory_order_relaxed); }

  // Takes on those options, and the size of the backlog.
  void OnOptionsChanged();

  // See Feed::Wake.
  void Wake(bool urgent);
  // Passes a published message on, after all that has been written so far.
  void Forward(Topic topic, std::string_view channel, std::string_view message);

  // To be called several times a second: forgets those that have gone, and ends the history of a
  // primary that has had none for repl-backlog-ttl.
  void Tick();

 private:
  int64_t Count(const std::function<bool(const Feed&)>& counts) const;
  void CountGood();
  void DropUnusedBacklog();

  const Feed::Sources sources_;
  BlockedClients& blocked_clients_;
  std::atomic<bool> empty_ = true;
  std::atomic<int64_t> good_ = 0;
  std::atomic<int64_t> required_ = 0;
  // Of SteadyMillis().
  std::atomic<int64_t> needed_at_;

  mutable Mutex mutex_;
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::unique_ptr<Feed>> feeds_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPLICAS_H_
