#ifndef LARDER_SERVER_PUBSUB_TRACKING_H_
#define LARDER_SERVER_PUBSUB_TRACKING_H_

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"
#include "server/pubsub/tracking_table.h"

namespace larder {

struct Options;
class SessionTable;
class UndeliveredOutput;

// The options of CLIENT TRACKING ON.
struct TrackingMode {
  // The id of the client that gets the invalidations, or zero for the tracking client itself.
  uint64_t redirect = 0;
  bool broadcast = false;
  bool opt_in = false;
  bool opt_out = false;
  bool no_loop = false;
  std::vector<std::string> prefixes;
  // An invalidation has found that the client named by `redirect` has gone.
  bool redirect_broken = false;
};

// Client-side caching. A read is recorded, and a change is reported, under the lock of its key, and
// a push never overtakes the reply to the request that is running. So every change that follows a
// read is reported after that read's reply. Thread-safe.
class Tracking : public Observer {
 public:
  Tracking(const Options& options, MemoryAccount& account, const SessionTable& sessions,
           UndeliveredOutput& undelivered);

  // For a client that is tracking already, adds to its prefixes and replaces its other options.
  Status Enable(Session& session, TrackingMode mode);
  void Disable(Session& session);
  // Nothing if the client is not tracking.
  std::optional<TrackingMode> ModeOf(const Session& session) const;

  struct Census {
    size_t clients = 0;
    size_t keys = 0;
    size_t items = 0;
    size_t prefixes = 0;
  };
  Census census() const;

  void OnCommand(Session& session, const CommandRun& run) override;
  void OnCommit(const Transaction& txn) override;
  void OnReset(Session& session) override { Disable(session); }
  void OnOptionsChanged() override;

 private:
  struct Client {
    Session* session = nullptr;
    TrackingMode mode;
  };

  // One invalidation, in RESP2 and in RESP3.
  using Frames = std::array<std::shared_ptr<const std::string>, 2>;

  void InvalidateReaders(const Transaction& txn, const Change& change)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Broadcast(const Transaction& txn, std::string_view prefix,
                 const std::set<uint64_t>& listeners) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void EvictExcess() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Client* FindReader(uint64_t id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // No keys stand for all keys. Clients that get the same keys may have one `shared`.
  void Send(Client& client, Words keys, GroupId dependency, Frames* shared = nullptr)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void UpdateWants() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void CountMemory() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Options& options_;
  const MemoryAccount& account_;
  const SessionTable& sessions_;
  UndeliveredOutput& undelivered_;

  mutable Mutex mutex_;
  std::map<uint64_t, Client> clients_ ABSL_GUARDED_BY(mutex_);
  // It may name clients that have stopped tracking.
  TrackingTable table_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, std::set<uint64_t>> listeners_by_prefix_ ABSL_GUARDED_BY(mutex_);
  size_t prefix_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  MemoryCharge memory_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_PUBSUB_TRACKING_H_
