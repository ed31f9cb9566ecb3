#ifndef LARDER_SERVER_DISPATCH_BLOCKED_CLIENTS_H_
#define LARDER_SERVER_DISPATCH_BLOCKED_CLIENTS_H_

#include <atomic>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"

namespace larder {

class Dispatcher;
class Execution;
class Session;
class Statistics;
class UndeliveredOutput;
class Workers;

// A blocked request, with all that any thread needs to run it again.
struct Waiter {
  Waiter(Session& client, const Call& call, const Wait& wait);

  const std::shared_ptr<Session> session;
  const Command& command;
  const OwnedArgs request;
  const OwnedArgs keys;
  const int database;
  const ValueType type;
  const int64_t timeout_millis;
  const bool wakes_on_loss;
  // What the handler wrote before it blocked. If nothing, a timeout is a null array.
  const std::string timeout_reply;
  const Wait::Poll poll;
  const MemoryCharge memory;

  // The rest belongs to BlockedClients.
  uint64_t arrival = 0;
  bool being_served = false;
  // Set by a Release that came while it was being served.
  std::optional<Status> release;
};

// The clients that wait for keys, on all loops. A commit marks the keys that they wait for as
// ready, and Serve then runs their requests in the order of their arrival. No other command gets at
// a ready key first, so to clients the push and the pop are one step, as in Redis. Thread-safe.
class BlockedClients : public Observer {
 public:
  BlockedClients(Dispatcher& dispatcher, Statistics& statistics,
                 const UndeliveredOutput& undelivered, Workers& workers)
      : dispatcher_(dispatcher),
        statistics_(statistics),
        undelivered_(undelivered),
        workers_(workers) {}

  // `txn` has found nothing for it, and still holds the locks of its keys.
  void Add(const Transaction& txn, const std::shared_ptr<Waiter>& waiter);

  // Ends a client's wait, with the reply of a timeout if `cause` is OK, or else with that error. If
  // it is being served at this moment it may still get its element. False if it was not blocked.
  bool Release(uint64_t client_id, const Status& cause);

  // Ends each wait whose Wait::Poll says so.
  void Poll();

  // Marks a key as ready although it has not changed. `txn` holds its lock.
  void Signal(const Transaction& txn, int database, std::string_view key);

  bool has_ready_keys() const { return has_ready_keys_.load(std::memory_order_acquire); }
  // Whether `locks`, which are held, cover a ready key.
  bool HasClaimOn(const KeyLocks& locks) const;
  // Serves every ready key, or hands to a worker what would block. The caller holds no key lock.
  void Serve(IoMode io_mode);

  struct Census {
    size_t clients = 0;
    size_t clients_with_timeout = 0;
    size_t keys = 0;
    size_t keys_waking_on_loss = 0;
  };
  Census census() const;

  void OnCommit(const Transaction& txn) override;
  void OnReset(Session& session) override;

 private:
  using DatabaseKey = std::pair<int, std::string>;

  struct Queue {
    // By arrival.
    std::map<uint64_t, std::shared_ptr<Waiter>> waiters;
    size_t waking_on_loss = 0;
    bool ready = false;
  };

  void ServeOnWorker();
  bool ServeReadyKeys(IoMode io_mode) ABSL_EXCLUSIVE_LOCKS_REQUIRED(serving_mutex_);
  bool ServeKey(const DatabaseKey& key, Execution& execution, IoMode io_mode)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(serving_mutex_);
  std::shared_ptr<Waiter> ClaimNext(const DatabaseKey& key, uint64_t after, bool key_is_gone);

  void MarkReady(const DatabaseKey& key, Queue& queue) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void DismissIfDone(const Waiter& waiter) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Remove(const Waiter& waiter) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Dismiss(const Waiter& waiter, const Status& cause) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Dispatcher& dispatcher_;
  Statistics& statistics_;
  const UndeliveredOutput& undelivered_;
  Workers& workers_;
  std::atomic<bool> has_ready_keys_ = false;
  std::atomic<bool> worker_called_ = false;
  // Held by the one thread that serves, and taken before any key lock.
  Mutex serving_mutex_;

  mutable Mutex mutex_;
  uint64_t arrivals_ ABSL_GUARDED_BY(mutex_) = 0;
  std::map<uint64_t, std::shared_ptr<Waiter>> by_client_ ABSL_GUARDED_BY(mutex_);
  // Those of them that have a poll.
  std::map<uint64_t, std::shared_ptr<Waiter>> polled_ ABSL_GUARDED_BY(mutex_);
  std::map<DatabaseKey, Queue> queues_ ABSL_GUARDED_BY(mutex_);
  // The first stays here while it is being served.
  std::deque<DatabaseKey> ready_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_BLOCKED_CLIENTS_H_
