#ifndef LARDER_SERVER_DISPATCH_BLOCKED_CLIENTS_H_
#define LARDER_SERVER_DISPATCH_BLOCKED_CLIENTS_H_

#include <atomic>
#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>

#include "engine/system/mutex.h"
#include "server/dispatch/observer.h"
#include "server/dispatch/qualified_key.h"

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
// a ready key first, so to clients the push and the pop are one step, as in Redis. One thread
// serves a key at a time, and a key whose clients must wait for a lock or the disk holds up no
// other. Thread-safe.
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

  // Whether `locks` cover a ready key, and whether that needs a worker.
  enum class Claim { kNone, kBrief, kLasting };
  Claim ClaimOn(const KeyLocks& locks) const;

  // These run the requests in `execution`. The caller holds no key lock.
  //
  // Serves the ready keys, and hands to workers those that would block.
  void Serve(Execution& execution);
  void Serve();
  // Returns once the keys that `locks` cover, and that are ready now, have been served.
  void ServeClaimsOn(const KeyLocks& locks, Execution& execution);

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
  struct ReadyKey {
    QualifiedKey key;
    // Counts up as keys become ready.
    uint64_t number;
    // While it is being served: the client whose request runs, and what commits have done since.
    uint64_t client_id = 0;
    bool is_gone = false;
    bool has_changed = false;
  };
  using ReadyKeys = std::list<ReadyKey>;

  struct Queue {
    // By arrival.
    std::map<uint64_t, std::shared_ptr<Waiter>> waiters;
    size_t waking_on_loss = 0;
    ReadyKey* ready = nullptr;
  };

  // How much a thread that must not wait has done.
  struct Effort {
    bool is_spent() const;

    int woken = 0;
    int served = 0;
  };

  void CallWorker() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ServeOnWorker();
  void ServeKey(ReadyKeys& from, ReadyKeys::iterator ready, Execution& execution, IoMode io_mode,
                Effort& effort) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool WakeWaiters(ReadyKey& ready, Execution& execution, IoMode io_mode, Effort& effort)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  std::shared_ptr<Waiter> NextWaiter(const ReadyKey& ready, uint64_t after) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AwaitProgress() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  void NoteChange(const Change& change, uint64_t author) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void MarkReady(const QualifiedKey& key, Queue& queue) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void DismissIfDone(const Waiter& waiter) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Remove(const Waiter& waiter) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Dismiss(const Waiter& waiter, const Status& cause) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Dispatcher& dispatcher_;
  Statistics& statistics_;
  const UndeliveredOutput& undelivered_;
  Workers& workers_;
  std::atomic<bool> has_ready_keys_ = false;

  mutable Mutex mutex_;
  // A key or a waiter is no longer being served.
  CondVar progressed_;
  uint64_t arrivals_ ABSL_GUARDED_BY(mutex_) = 0;
  std::unordered_map<uint64_t, std::shared_ptr<Waiter>> by_client_ ABSL_GUARDED_BY(mutex_);
  // Those of them that have a poll.
  std::map<uint64_t, std::shared_ptr<Waiter>> polled_ ABSL_GUARDED_BY(mutex_);
  ByQualifiedKey<Queue> queues_ ABSL_GUARDED_BY(mutex_);
  size_t clients_with_timeout_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t keys_waking_on_loss_ ABSL_GUARDED_BY(mutex_) = 0;

  // A ready key is in one of four lists: for any thread, for a worker, or being served by a thread
  // that must not wait or by one that may.
  uint64_t last_number_ ABSL_GUARDED_BY(mutex_) = 0;
  ReadyKeys pending_ ABSL_GUARDED_BY(mutex_);
  ReadyKeys for_worker_ ABSL_GUARDED_BY(mutex_);
  ReadyKeys on_loop_ ABSL_GUARDED_BY(mutex_);
  ReadyKeys on_worker_ ABSL_GUARDED_BY(mutex_);
  bool worker_called_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_BLOCKED_CLIENTS_H_
