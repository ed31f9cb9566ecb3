#include "server/dispatch/admission.h"

#include <fmt/core.h>

#include "engine/commit/durability.h"
#include "engine/disk/disk_space.h"
#include "engine/engine.h"
#include "engine/system/log.h"
#include "server/access/permission.h"
#include "server/config/options.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/multi.h"
#include "server/replication/replication.h"
#include "server/scripting/scripting.h"
#include "server/server.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

using Verdict = Admission::Verdict;

bool IsExec(const Command* command) { return command != nullptr && command->name == "exec"; }

// An EXEC does what its queued commands do.
uint32_t QueuedFlags(const Session& session, const Command& command) {
  return IsExec(&command) ? session.multi.flags : 0;
}

Status CheckAllowed(Server& server, const Session& session, const Command& command, Args args) {
  if (!command.Accepts(args.size())) return ArityError(command.name);
  if (!command.Has(kNoAuth) && server.NeedsAuthentication(session)) {
    return CodedError("NOAUTH Authentication required.");
  }
  if (command.Has(kNoMulti) && session.multi.open()) {
    return Error("Command not allowed inside a transaction");
  }
  RETURN_IF_ERROR(Authorize(server, session, command, args));
  if (session.subscriptions != 0 && session.protocol == 2 && !command.Has(kWhileSubscribed)) {
    return Error(
        fmt::format("Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                    "QUIT / RESET are allowed in this context",
                    command.name));
  }
  RETURN_IF_ERROR(CheckServerState(server, command.flags | QueuedFlags(session, command)));
  return command.Has(kAllowBusy) ? OkStatus() : server.busy();
}

Admission Refuse(Server& server, Session& session, const Command* command, Status cause,
                 Reply& reply) {
  if (IsExec(command)) {
    EndMulti(server, session);
    cause =
        CodedError(fmt::format("EXECABORT Transaction discarded because of: {}", MessageOf(cause)));
  } else if (session.multi.open()) {
    session.multi.spoilt = true;
  }
  if (command != nullptr) server.statistics().CountRejection(*command);
  server.statistics().CountError(cause);
  reply.Error(cause);
  return {Verdict::kReplied};
}

// A script that declares no-writes counts as a read.
uint32_t FlagsOf(Server& server, const Command& command, Args args) {
  const bool only_reads =
      command.Has(kRunsScript) && server.scripting().DeclaresNoWrites(command, args);
  return only_reads ? command.flags & ~kMayReplicate : command.flags;
}

bool MayWrite(Server& server, const Session& session, const Command& command, Args args) {
  const uint32_t flags = FlagsOf(server, command, args) | QueuedFlags(session, command);
  return (flags & (kWrite | kMayReplicate)) != 0;
}

bool MustWait(Server& server, const Session& session, const Command& command, Args args) {
  // Any write may cause pushes.
  const bool backlogged =
      server.undelivered().over_limit() ||
      (server.engine().keyspace().durability().marks().log_is_behind() && !command.Has(kPubSub));
  return IsPaused(server, session, command, args) ||
         (backlogged && MayWrite(server, session, command, args));
}

Admission Queue(Server& server, Session& session, const Command& command, Args args, Reply& reply) {
  MultiState& multi = session.multi;
  if (Status status = multi.Add(command, args, server.options().TransactionLimit()); !status.ok()) {
    return Refuse(server, session, &command, std::move(status), reply);
  }
  uint32_t flags = FlagsOf(server, command, args);
  // INFO is answered during a load, which may hold every lock until it ends.
  if (command.Has(kLoading) && server.replication().loading()) flags &= ~kReadsUnlocked;
  multi.flags |= flags;
  reply.Simple("QUEUED");
  return {Verdict::kReplied};
}

}  // namespace

Status CheckServerState(Server& server, uint32_t flags, bool has_written) {
  RETURN_IF_ERROR(server.replication().Permits(flags, has_written));
  if ((flags & kDenyOom) == 0 || has_written) return OkStatus();
  const DiskSpace& space = server.engine().disk_space();
  return space.low() ? space.LowError() : OkStatus();
}

bool IsPaused(Server& server, const Session& session, const Command& command, Args args) {
  const Pause& pause = server.pause();
  return pause.scope() != Pause::Scope::kNone && session.role == Session::Role::kClient &&
         pause.Holds(MayWrite(server, session, command, args));
}

Admission Admit(Server& server, Session& session, Args args, Reply& reply) {
  const StatusOr<const Command*> found = server.commands().Resolve(args);
  session.last_command_name.store(found.ok() ? &(*found)->name : nullptr,
                                  std::memory_order_relaxed);
  if (!found.ok()) {
    // A web page can make a browser send a request here, with commands in its body.
    if (args.Is(0, "POST") || args.Is(0, "Host:")) {
      Log(LogLevel::kVerbose, "Closing a connection that sent an HTTP request");
      return {Verdict::kDisconnect};
    }
    return Refuse(server, session, nullptr, found.status(), reply);
  }
  const Command& command = **found;
  if (Status status = CheckAllowed(server, session, command, args); !status.ok()) {
    return Refuse(server, session, &command, std::move(status), reply);
  }
  if (MustWait(server, session, command, args)) return {Verdict::kPostpone};
  if (session.multi.open() && !command.Has(kNotQueued)) {
    return Queue(server, session, command, args, reply);
  }
  return {Verdict::kRun, &command};
}

}  // namespace larder
