#ifndef LARDER_SERVER_REPLICATION_REPLICATION_H_
#define LARDER_SERVER_REPLICATION_REPLICATION_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>

#include "encoding/status.h"
#include "encoding/upstream.h"
#include "server/dispatch/admission_checks.h"
#include "server/dispatch/call.h"
#include "server/replication/link_status.h"

namespace larder {

class BackgroundTask;
class Failover;
class Link;
class Server;
class Transaction;

// The server's role: a primary, or the replica of one. The role is the store's upstream record, so
// it changes in a transaction and outlasts a restart. A thread makes one link to the primary after
// another. Thread-safe.
class Replication : public StateCheck {
 public:
  explicit Replication(Server& server);
  ~Replication() override;

  // Takes the role that the directory and the `replicaof` option call for.
  Status Start();
  // Lets clients at the data, once all of the server has started.
  void EndLoading() { started_ = true; }
  // Stops the server once its replicas have every write, or after shutdown-timeout.
  void StopServerAfterReplicas();
  // Ends the link and the feeds, and leaves the role as it is.
  void Stop();

  // Follows `primary` once the call's transaction commits, or nobody if it is empty. False if there
  // is nothing to change. REQUIRES: every lock, and io_mode.
  StatusOr<bool> Follow(Call& call, const Address& primary);

  // The same, but at once. REQUIRES: `txn` has every lock and nothing else to do, and commits.
  Status FollowAtOnce(Transaction& txn, const Address& primary);
  Failover& failover() { return *failover_; }

  bool following() const { return following_.load(std::memory_order_relaxed); }
  // Until EndLoading, and while the keys are only a part of a Redis's snapshot.
  bool loading() const { return !started_ || status_.incomplete.load(std::memory_order_relaxed); }
  bool is_stale() const { return following() && status_.state != LinkState::kStreaming; }
  const LinkStatus& status() const { return status_; }

  Status Permits(uint32_t flags, bool has_written) const override {
    const bool restricts = following() || loading() || needs_replicas_;
    return restricts ? CheckRestrictions(flags, has_written) : OkStatus();
  }
  // Whether writes are refused while there are too few replicas.
  bool needs_replicas() const { return needs_replicas_; }
  void OnOptionsChanged();
  // See EngineListener. The role stays, and the place in a Redis's stream goes back to the stored
  // one.
  Status OnRecovery(Transaction& txn);

 private:
  Status CheckRestrictions(uint32_t flags, bool has_written) const;
  void Tick();
  bool ReplicasHaveEverything() const;
  void Adopt(const Upstream& upstream);
  void Attend();
  void NoteFailure(const Address& primary, const Status& cause);
  Status DiscardAbandonedSnapshot();

  Server& server_;
  std::atomic<bool> started_ = false;
  std::atomic<bool> following_ = false;
  std::atomic<bool> needs_replicas_ = false;
  // Of SteadyMillis(), or zero unless the server is waiting to stop.
  std::atomic<int64_t> stop_at_ = 0;
  LinkStatus status_;
  std::unique_ptr<Failover> failover_;

  std::mutex mutex_;
  bool stopping_ = false;
  int failed_syncs_ = 0;
  // Of SteadyMillis().
  int64_t retry_at_ = 0;
  // Set while the thread runs it.
  std::unique_ptr<Link> link_;
  std::unique_ptr<BackgroundTask> thread_;
  std::unique_ptr<BackgroundTask> ticker_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPLICATION_H_
