#ifndef LARDER_SERVER_DISPATCH_OBSERVER_H_
#define LARDER_SERVER_DISPATCH_OBSERVER_H_

#include <atomic>
#include <cstdint>
#include <limits>

#include "server/dispatch/call.h"

namespace larder {

class Execution;
class Session;

// A command that has run, in a transaction that was not dropped.
struct CommandRun {
  const Command& command;
  Args args;
  // The one that is selected afterwards.
  int database;
  Origin origin;
  int64_t micros;
  // Whether it had blocked before, and so has been reported once already.
  bool woken;
  // Whether it has no reply yet, and waits for a key.
  bool blocks;
  Execution& execution;
};

// A feature that follows what clients do, such as WATCH or MONITOR. It says what it wants to hear,
// and while that is nothing it is not called. The calls come from any thread.
class Observer {
 public:
  virtual ~Observer() = default;

  // A transaction has changed keys, and still holds their locks. Nothing of it may reach a client
  // before txn.dependency() is acknowledged.
  virtual void OnCommit(const Transaction& /*txn*/) {}
  // Comes before OnCommit, under the same locks.
  virtual void OnCommand(Session& /*session*/, const CommandRun& /*run*/) {}
  // The client is in the SessionTable, and has yet to send anything. Always called.
  virtual void OnConnect(Session& /*session*/) {}
  // The client has sent RESET or has gone. Always called.
  virtual void OnReset(Session& /*session*/) {}
  // At start-up, and after each CONFIG SET. Always called.
  virtual void OnOptionsChanged() {}

  bool wants_commits() const { return wants_commits_.load(std::memory_order_acquire); }
  bool WantsCommandOf(int64_t micros) const {
    return micros >= min_micros_.load(std::memory_order_acquire);
  }

 protected:
  static constexpr int64_t kNoCommands = std::numeric_limits<int64_t>::max();

  void WantCommits(bool wanted) { wants_commits_ = wanted; }
  // Commands that take at least this long: zero for all, or kNoCommands.
  void WantCommandsFrom(int64_t micros) { min_micros_ = micros; }

 private:
  std::atomic<bool> wants_commits_ = false;
  std::atomic<int64_t> min_micros_ = kNoCommands;
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_OBSERVER_H_
