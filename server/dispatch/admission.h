#ifndef LARDER_SERVER_DISPATCH_ADMISSION_H_
#define LARDER_SERVER_DISPATCH_ADMISSION_H_

#include <atomic>
#include <cstdint>
#include <vector>

#include "encoding/status.h"
#include "engine/system/mutex.h"
#include "server/dispatch/admission_checks.h"
#include "server/dispatch/command.h"
#include "server/resp/args.h"
#include "server/resp/reply.h"

namespace larder {

class CommandTable;
class CommitMarks;
class Keyspace;
class LockTable;
struct Options;
class Pause;
class Statistics;
class UndeliveredOutput;
class Watches;

// The flags of the queued commands that `command` runs. An EXEC does what they do.
uint32_t QueuedFlags(const Session& session, const Command& command);

struct Admission {
  enum class Verdict {
    kRun,
    // The request was refused or queued, and the reply says so.
    kReplied,
    // Ask again later: clients are paused, or the disk is behind with writes.
    kPostpone,
    // The other side is not a Redis client.
    kDisconnect,
  };

  Verdict verdict;
  // For kRun.
  const Command* command = nullptr;
};

// Decides what becomes of a client's request, before any lock is taken. A request is refused with
// the first of these errors, which is Redis's order:
//
//   1. unknown command, or wrong number of arguments
//   2. NOAUTH                                    from the AccessCheck
//   3. not allowed inside MULTI
//   4. NOPERM                                    from the AccessCheck
//   5. not allowed to a subscribed client
//   6. LOADING, READONLY, a full disk and so on  from each StateCheck in turn
//   7. BUSY
//
// Otherwise it is postponed, queued for EXEC, or run. Thread-safe once its checks are added.
class AdmissionControl {
 public:
  AdmissionControl(const Options& options, const CommandTable& commands, Keyspace& keyspace,
                   Statistics& statistics, const UndeliveredOutput& undelivered, const Pause& pause,
                   Watches& watches);

  // Without these everything is allowed, and every script may write.
  void SetAccessCheck(AccessCheck& check) { access_check_ = &check; }
  void AddStateCheck(const StateCheck& check) { state_checks_.push_back(&check); }
  void SetScriptCheck(const ScriptCheck& check) { script_check_ = &check; }

  // `args` is not empty.
  Admission Admit(Session& session, Args args, Reply& reply);

  // The parts of it that are asked again later.
  bool NeedsAuthentication(const Session& session) const;
  Status Authorize(const Session& session, const Command& command, Args args) const;
  // See StateCheck.
  Status CheckState(uint32_t flags, bool has_written = false) const {
    for (const StateCheck* check : state_checks_)
      RETURN_IF_ERROR(check->Permits(flags, has_written));
    return OkStatus();
  }
  // Whether CLIENT PAUSE holds the command back.
  bool IsPaused(const Session& session, const Command& command, Args args) const;

  // While this is not OK, it is the reply to every command without kAllowBusy, and to those that
  // were waiting for a lock.
  Status busy() const;
  void set_busy(Status error);

 private:
  Status CheckAllowed(const Session& session, const Command& command, Args args) const;
  uint32_t FlagsOf(const Command& command, Args args) const;
  bool MayWrite(const Session& session, const Command& command, Args args) const;
  bool MustWait(const Session& session, const Command& command, Args args) const;
  Admission Queue(Session& session, const Command& command, Args args, Reply& reply);
  Admission Refuse(Session& session, const Command* command, Status cause, Reply& reply);

  const Options& options_;
  const CommandTable& commands_;
  const CommitMarks& marks_;
  LockTable& lock_table_;
  Statistics& statistics_;
  const UndeliveredOutput& undelivered_;
  const Pause& pause_;
  Watches& watches_;

  AccessCheck* access_check_ = nullptr;
  std::vector<const StateCheck*> state_checks_;
  const ScriptCheck* script_check_ = nullptr;

  std::atomic<bool> is_busy_ = false;
  mutable Mutex busy_mutex_;
  Status busy_ ABSL_GUARDED_BY(busy_mutex_);
};

}  // namespace larder

#endif  // LARDER_SERVER_DISPATCH_ADMISSION_H_
