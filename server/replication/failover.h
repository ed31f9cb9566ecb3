#ifndef LARDER_SERVER_REPLICATION_FAILOVER_H_
#define LARDER_SERVER_REPLICATION_FAILOVER_H_

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>

#include "encoding/status.h"
#include "encoding/upstream.h"

namespace larder {

class Server;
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

  explicit Failover(Server& server) : server_(server) {}

  State state() const { return state_; }

  // These two REQUIRE every lock, in `txn`.
  Status Begin(const Plan& plan);
  Status Abort(Transaction& txn, std::string_view reason);

  // To be called several times a second.
  void Tick();
  // The target has taken over.
  void Finish();

 private:
  std::optional<Address> FindSuccessor() const;
  Status Advance(Transaction& txn);
  void End();

  Server& server_;
  std::atomic<State> state_ = State::kNone;
  // Changed under every lock.
  Plan plan_;
  int64_t begun_at_ = 0;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_FAILOVER_H_
