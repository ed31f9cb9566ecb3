#ifndef LARDER_SERVER_REPLICATION_FAILOVER_H_
#define LARDER_SERVER_REPLICATION_FAILOVER_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

#include "encoding/status.h"
#include "encoding/upstream.h"

namespace larder {

class Keyspace;
class Pause;
class Replicas;
class ReplicationLog;
class ServerRole;
class Transaction;

// FAILOVER: holds writers back until a replica has everything, then follows that replica and tells
// it to take over. If that fails, the server is the primary again. Thread-safe.
class Failover {
 public:
  enum class State { kNone, kWaitingForSync, kHandingOver };

  struct Plan {
    // Empty for the first that catches up.
    Address target;
    // Zero for none.
    int64_t timeout_millis = 0;
    // At the timeout, hand over all the same.
    bool forced = false;
  };

  // `wake_clients` has the requests that were held back tried again.
  Failover(Keyspace& keyspace, const ReplicationLog& log, ServerRole& role, Replicas& replicas,
           Pause& pause, std::function<void()> wake_clients);

  State state() const { return state_; }

  // These two REQUIRE every lock, in `txn`.
  Status Begin(const Transaction& txn, const Plan& plan);
  Status Abort(Transaction& txn, std::string_view reason);

  // To be called several times a second.
  void Tick();
  // The target has taken over.
  void Finish();
  // The link to the primary has failed. If that is the target, this server is the primary again.
  void OnLinkFailure(const Status& cause);

 private:
  std::optional<Address> FindSuccessor() const;
  Status Advance(Transaction& txn);
  void End();

  Keyspace& keyspace_;
  const ReplicationLog& log_;
  ServerRole& role_;
  Replicas& replicas_;
  Pause& pause_;
  const std::function<void()> wake_clients_;
  std::atomic<State> state_ = State::kNone;
  // These two are read and changed under every key lock.
  Plan plan_;
  int64_t begun_at_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_FAILOVER_H_
