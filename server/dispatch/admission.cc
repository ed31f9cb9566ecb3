#include "server/dispatch/admission.h"

#include <fmt/core.h>

#include <utility>

#include "engine/commit/durability.h"
#include "engine/system/log.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/pause.h"
#include "server/dispatch/watches.h"
#include "server/session/session.h"
#include "server/session/undelivered_output.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

using Verdict = Admission::Verdict;

bool IsExec(const Command* command) { return command != nullptr && command->name == "exec"; }

}  // namespace

uint32_t QueuedFlags(const Session& session, const Command& command) {
  return command.add_queue_locks != nullptr ? session.multi.flags : 0;
}

AdmissionControl::AdmissionControl(const Options& options, const CommandTable& commands,
                                   Keyspace& keyspace, Statistics& statistics,
                                   const UndeliveredOutput& undelivered, const Pause& pause,
                                   Watches& watches)
    : options_(options),
      commands_(commands),
      marks_(keyspace.durability().marks()),
      lock_table_(keyspace.lock_table()),
      statistics_(statistics),
      undelivered_(undelivered),
      pause_(pause),
      watches_(watches) {}

Admission AdmissionControl::Admit(Session& session, Args args, Reply& reply) {
  const StatusOr<const Command*> found = commands_.Resolve(args);
  session.last_command_name.store(found.ok() ? &(*found)->name : nullptr,
                                  std::memory_order_relaxed);
  if (!found.ok()) {
    // A web page can make a browser send a request here, with commands in its body.
    if (args.Is(0, "POST") || args.Is(0, "Host:")) {
      Log(LogLevel::kVerbose, "Closing a connection that sent an HTTP request");
      return {Verdict::kDisconnect};
    }
    return Refuse(session, nullptr, found.status(), reply);
  }
  const Command& command = **found;
  if (Status status = CheckAllowed(session, command, args); !status.ok()) {
    return Refuse(session, &command, std::move(status), reply);
  }
  if (MustWait(session, command, args)) return {Verdict::kPostpone};
  if (session.multi.open() && !command.Has(kNotQueued)) return Queue(session, command, args, reply);
  return {Verdict::kRun, &command};
}

Status AdmissionControl::CheckAllowed(const Session& session, const Command& command,
                                      Args args) const {
  if (!command.Accepts(args.size())) return ArityError(command.name);
  if (!command.Has(kNoAuth) && NeedsAuthentication(session)) {
    return CodedError("NOAUTH Authentication required.");
  }
  if (command.Has(kNoMulti) && session.multi.open()) {
    return Error("Command not allowed inside a transaction");
  }
  RETURN_IF_ERROR(Authorize(session, command, args));
  if (session.subscriptions != 0 && session.protocol == 2 && !command.Has(kWhileSubscribed)) {
    return Error(
        fmt::format("Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                    "QUIT / RESET are allowed in this context",
                    command.name));
  }
  RETURN_IF_ERROR(CheckState(command.flags | QueuedFlags(session, command)));
  return command.Has(kAllowBusy) ? OkStatus() : busy();
}

bool AdmissionControl::NeedsAuthentication(const Session& session) const {
  return !session.authenticated && access_check_ != nullptr && !access_check_->admits_anyone();
}

Status AdmissionControl::Authorize(const Session& session, const Command& command,
                                   Args args) const {
  if (session.unrestricted || access_check_ == nullptr) return OkStatus();
  return access_check_->Authorize(session, command, args);
}

// A script that declares no-writes counts as a read.
uint32_t AdmissionControl::FlagsOf(const Command& command, Args args) const {
  const bool only_reads = command.Has(kRunsScript) && script_check_ != nullptr &&
                          script_check_->DeclaresNoWrites(command, args);
  return only_reads ? command.flags & ~kMayReplicate : command.flags;
}

bool AdmissionControl::MayWrite(const Session& session, const Command& command, Args args) const {
  const uint32_t flags = FlagsOf(command, args) | QueuedFlags(session, command);
  return (flags & (kWrite | kMayReplicate)) != 0;
}

bool AdmissionControl::IsPaused(const Session& session, const Command& command, Args args) const {
  return pause_.scope() != Pause::Scope::kNone && session.role == Session::Role::kClient &&
         pause_.Holds(MayWrite(session, command, args));
}

bool AdmissionControl::MustWait(const Session& session, const Command& command, Args args) const {
  // Any write may cause pushes.
  const bool holds_writes_back =
      undelivered_.over_limit() || (marks_.log_is_behind() && !command.Has(kPubSub));
  return IsPaused(session, command, args) ||
         (holds_writes_back && MayWrite(session, command, args));
}

Admission AdmissionControl::Queue(Session& session, const Command& command, Args args,
                                  Reply& reply) {
  MultiState& multi = session.multi;
  if (Status status = multi.Add(command, args, options_.TransactionLimit()); !status.ok()) {
    return Refuse(session, &command, std::move(status), reply);
  }
  uint32_t flags = FlagsOf(command, args);
  // INFO is answered during a load, which may hold every lock until it ends. No other state refuses
  // a command that has only kStale.
  if (command.Has(kLoading) && !CheckState(kStale).ok()) flags &= ~kReadsUnlocked;
  multi.flags |= flags;
  reply.Simple("QUEUED");
  return {Verdict::kReplied};
}

Admission AdmissionControl::Refuse(Session& session, const Command* command, Status cause,
                                   Reply& reply) {
  if (IsExec(command)) {
    EndMulti(watches_, session);
    cause =
        CodedError(fmt::format("EXECABORT Transaction discarded because of: {}", MessageOf(cause)));
  } else if (session.multi.open()) {
    session.multi.spoilt = true;
  }
  if (command != nullptr) statistics_.CountRejection(*command);
  statistics_.CountError(cause);
  reply.Error(cause);
  return {Verdict::kReplied};
}

Status AdmissionControl::busy() const {
  if (!is_busy_) return OkStatus();
  const MutexLock lock(busy_mutex_);
  return busy_;
}

void AdmissionControl::set_busy(Status error) {
  const MutexLock lock(busy_mutex_);
  busy_ = std::move(error);
  is_busy_ = !busy_.ok();
  lock_table_.SetInterrupted(is_busy_);
}

}  // namespace larder
