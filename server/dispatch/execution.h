#ifndef LARDER_SERVER_DISPATCH_EXECUTION_H_
#define LARDER_SERVER_DISPATCH_EXECUTION_H_

#include <functional>
#include <memory>
#include <vector>

#include "engine/transaction/key_locks.h"
#include "engine/transaction/transaction.h"
#include "server/dispatch/call.h"

namespace larder {

class AdmissionControl;
class Dispatcher;
class Session;
class Statistics;
struct Waiter;

// Adds the locks that a request needs. `keys` is scratch space.
void AddLocks(const CommandSpec& command, Args args, KeyLocks& locks,
              std::vector<KeyArgument>& keys);

// Takes a request from its locks to its commit. Only this class locks, commits and reports, so no
// handler can forget to. One thread uses it at a time, for one request after another.
//
// There is one rule for waiting: the transaction's IoMode says whether its thread may wait.
// Whatever is about to wait (for the disk, a lock or memory), to take long, or to do what cannot be
// undone, first calls Transaction::RequireMayWait. In kNoWait mode that aborts the transaction, so
// the attempt is dropped whatever the handler makes of the error, and the outcome is kNeedsWorker.
// The flag kSlow only says that a command always makes that call.
class Execution {
 public:
  enum class Outcome {
    // The reply is in reply().
    kReplied,
    // Nothing has happened. Run it again in kMayWait mode.
    kNeedsWorker,
    // Nothing has happened: a read has deleted something that had expired, under shared locks. Run
    // and Wake make the next attempt themselves, and never return this.
    kNeedsExclusiveLocks,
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
  // the caller has. If it fails, its writes and its reply are undone and the error is returned. The
  // caller must give up if the transaction is then aborted. What it did stays even if the caller
  // fails later. The command must accept `args`.
  Status RunNested(const Command& command, Args args, Origin origin, Reply& reply);

  // See Call::Defer.
  void Defer(std::function<void()> effect) { effects_.push_back(std::move(effect)); }

  // The selected database, which becomes the session's when the transaction commits.
  int database() const { return database_; }
  void set_database(int number) { database_ = number; }

 private:
  friend class Call;

  // What became of one handler.
  struct Result {
    const Command* command;
    int database;
    Origin origin;
    int64_t micros;
    Status status;
  };

  // The result of a nested command, kept until it is sure that the attempt stands.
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
  bool ShouldWake();
  Status CheckWanted(const Command& command, int64_t started_at) const;
  Outcome Attempt(const Command& command, Args args, IoMode io_mode);
  Result Invoke(const Command& command, Args args, Origin origin, Reply& reply);
  Status ReportNested(const Result& result, Args args, size_t earlier_reports);
  Outcome Finish(const Result& result, Args args);
  Outcome Refuse(const Status& status);
  void Announce(const Result& result, Args args);
  void AnnounceNested(size_t count);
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
  std::shared_ptr<Waiter> waiter_;

  // Set during Wake.
  const Waiter* woken_ = nullptr;
  std::string_view woken_by_;
  bool key_is_gone_ = false;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_EXECUTION_H_
