#ifndef LARDER_SERVER_REPLICATION_SERVER_ROLE_H_
#define LARDER_SERVER_REPLICATION_SERVER_ROLE_H_

#include <atomic>
#include <functional>

#include "encoding/status.h"
#include "encoding/upstream.h"
#include "server/replication/link_status.h"

namespace larder {

class Call;
class FunctionRegistry;
class Keyspace;
struct Options;
class Transaction;

// Whether the server is a primary or the replica of one. The role is the store's upstream record,
// so it changes in a transaction that has every lock, and outlasts a restart. Thread-safe.
class ServerRole {
 public:
  // Called under every lock each time that a role is adopted, even the same one again. It must
  // mirror `upstream` in the link's status.
  using OnChange = std::function<void(const Upstream& upstream, bool was_following)>;

  ServerRole(Options& options, Keyspace& keyspace, FunctionRegistry& functions, LinkStatus& status,
             OnChange on_change);

  // Takes the role that the directory and the `replicaof` option call for.
  Status Load();
  // Lets clients at the data, once all of the server has started.
  void EndLoading() { started_ = true; }

  // Follows `primary` once the call's transaction commits, or nobody if it is empty. False if there
  // is nothing to change. REQUIRES: every lock, and IoMode::kMayWait.
  StatusOr<bool> Follow(Call& call, const Address& primary);
  // The same, but at once. REQUIRES: `txn` has every lock and nothing else to do, and commits.
  Status FollowAtOnce(Transaction& txn, const Address& primary);

  // For when writes are taken again after a failure. The role stays, and the place in a Redis's
  // stream goes back to the stored one.
  Status OnRecovery(Transaction& txn);
  // Deletes the data of a primary that was promoted while it was loading a snapshot. A promotion
  // cannot do this itself, since the link may still be storing keys.
  Status DiscardAbandonedSnapshot();

  bool started() const { return started_; }
  bool following() const { return following_.load(std::memory_order_relaxed); }
  // Until EndLoading, and while the keys are only a part of a Redis's snapshot.
  bool loading() const { return !started_ || status_.incomplete.load(std::memory_order_relaxed); }
  bool is_stale() const { return following() && status_.state != LinkState::kStreaming; }
  const LinkStatus& link_status() const { return status_; }

 private:
  void Adopt(const Upstream& upstream);

  Options& options_;
  Keyspace& keyspace_;
  FunctionRegistry& functions_;
  LinkStatus& status_;
  const OnChange on_change_;
  std::atomic<bool> started_ = false;
  std::atomic<bool> following_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_SERVER_ROLE_H_
