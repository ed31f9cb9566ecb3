#ifndef LARDER_SERVER_DISPATCH_EXECUTION_H_
#define LARDER_SERVER_DISPATCH_EXECUTION_H_

#include <algorithm>
#include <functional>
#include <memory>
#include <vector>

#include "engine/transaction/key_locks.h"
#include "engine/transaction/transaction.h"
#include "server/dispatch/call.h"
#include "server/dispatch/call_tally.h"

namespace larder {

class AdmissionControl;
class Dispatcher;
class Session;
class Statistics;
struct Waiter;

// Adds the locks that a request needs. `keys` is scratch space.
void AddLocks(const CommandSpec& command, Args args, KeyLocks& locks,
              std::vector<KeyArgument>& keys);

// The LockFinder of a command that finds out as it runs what more it needs, such as a script.
void AllowGrowth(Args args, KeyLocks& locks);

// Takes a request from its locks to its commit. Only this class locks, commits and reports, so no
// handler can forget to. One thread uses it at a time, for one request after another.
//
// There is one rule for waiting: the transaction's IoMode says whether its thread may wait.
// Whatever is about to wait (for the disk, a lock or memory) or to take long first calls
// Transaction::RequireMayWait. In kNoWait mode that aborts the transaction, so the attempt is
// dropped whatever the handler makes of the error, and the outcome is kNeedsWorker. The flag kSlow
// only says that a command always makes that call.
//
// An attempt never waits for a key once it has begun. A script that reaches a key takes its lock if
// that is free. Otherwise the attempt is dropped, even on a worker, and the next one begins with
// the keys that have been learnt; after a few, with every lock. So a transaction with a script
// calls RequireLastAttempt before it does what cannot be undone.
class Execution {
 public:
  enum class Outcome {
    // The reply is in reply().
    kReplied,
    // Nothing has happened. Run it again in kMayWait mode.
    kNeedsWorker,
    // Nothing has happened: it has reached a key that it could not lock, or has deleted an expired
    // one under shared locks. Run and Wake make the next attempt themselves, and never return this.
    kNeedsOtherLocks,
    // The client is blocked, and TakeWaiter says for what.
    kBlocked,
    // Nothing has happened, because a pause began after it was admitted. Admit it again.
    kPaused,
  };

  explicit Execution(Dispatcher& dispatcher);
  ~Execution();

  // For a request that has been admitted.
  Outcome Run(Session& session, const Command& command, Args args, IoMode io_mode);
  // Runs a blocked request again because `key` has changed. kBlocked if it must go on waiting.
  Outcome Wake(const Waiter& waiter, std::string_view key, IoMode io_mode);

  Reply& reply() { return reply_; }
  // The reply may leave once this group is acknowledged.
  GroupId dependency() const { return txn_.dependency(); }
  std::shared_ptr<Waiter> TakeWaiter() { return std::move(waiter_); }
  // Whether a Wake since the last call found that its key does not exist.
  bool TakeKeyIsGone() { return std::exchange(key_is_gone_, false); }

  // For EXEC and scripts: runs one more command in the caller's transaction, under the locks that
  // the caller has or, for a script, can get. If it fails, its writes and its reply are undone and
  // the error is returned. The caller must give up if the transaction is then aborted. What it did
  // stays even if the caller fails later. The command must accept `args`.
  Status RunNested(const Command& command, Args args, Origin origin, Reply& reply);

  // Each of these drops the attempt unless it is so already. RequireEveryLock is for a command
  // whose locks may grow.
  Status RequireEveryLock();
  Status RequireLastAttempt();
  bool is_last_attempt() const { return txn_.io_mode() == IoMode::kMayWait && !locks_.may_grow(); }

  // A script that has been killed must not start again in the next attempt at its request.
  void NoteKilled(Args script) { killed_.push_back(script.data()); }
  bool WasKilled(Args script) const { return std::ranges::count(killed_, script.data()) != 0; }

  // See Call::Defer.
  void Defer(std::function<void()> effect) { effects_.push_back(std::move(effect)); }

  // The selected database, which becomes the session's when the transaction commits.
  int database() const { return database_; }
  void set_database(int number) { database_ = number; }

 private:
  friend class Call;
  friend class SessionCall;

  // What became of one handler.
  struct Result {
    const Command* command;
    int database;
    Origin origin;
    int64_t micros;
    Status status;
  };

  // The result of a nested command that has failed or that an observer wants, kept until it is sure
  // that the attempt stands.
  struct Report {
    Result result;
    // Empty unless an observer wants it.
    OwnedArgs args;
  };

  uint64_t MaxStringLength() const;
  Outcome Execute(Session& session, const Command& command, Args args, IoMode io_mode);
  Outcome AttemptWithSettings(const Command& command, Args args);
  Outcome AttemptLocked(const Command& command, Args args);
  Status Lock();
  Status AcquireLocks();
  Status Reach(const Command& command, Args args);
  Status Relock();
  Execution& Assistant();
  bool ShouldWake();
  Status CheckWanted(const Command& command, int64_t started_at) const;
  Outcome Attempt(const Command& command, Args args, IoMode io_mode);
  Result Invoke(const Command& command, Args args, Origin origin, Reply& reply);
  Status ReportNested(const Result& result, Args args, size_t earlier_reports);
  Outcome Finish(const Result& result, Args args);
  Outcome Refuse(const Status& status);
  void Announce(const Result& result, Args args);
  void AnnounceNested(size_t count);
  void AnnounceAllNested();
  void AwaitDeliveries();

  Dispatcher& dispatcher_;
  AdmissionControl& admission_;
  Statistics& statistics_;
  KeyLocks locks_;
  Transaction txn_;
  Reply reply_;
  Session* session_ = nullptr;
  int database_ = 0;
  std::vector<KeyArgument> keys_;
  std::vector<std::function<void()>> effects_;
  std::vector<Report> reports_;
  size_t reported_bytes_ = 0;
  CallTally tally_;
  size_t deferred_once_ = 0;
  bool has_savepoint_ = false;
  int attempts_ = 0;
  // The transaction has been aborted so that it can run again with other locks.
  bool relocks_ = false;
  std::vector<const std::string_view*> killed_;
  // Runs the requests of blocked clients. Made when it is first needed.
  std::unique_ptr<Execution> assistant_;
  std::shared_ptr<Waiter> waiter_;

  // Set during Wake.
  const Waiter* woken_ = nullptr;
  std::string_view woken_by_;
  bool key_is_gone_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_EXECUTION_H_
