#include "server/access/denial_log.h"
#include "server/access/permission.h"
#include "server/commands/families.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/execution.h"
#include "server/dispatch/features.h"
#include "server/dispatch/watches.h"
#include "server/session/multi_state.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

// MULTI
Status Multi(SessionCall& call) {
  if (call.session.multi.open()) return Error("MULTI calls can not be nested");
  call.session.multi.queued_count = 0;
  return call.reply.Ok();
}

// DISCARD
Status Discard(SessionCall& call, Watches& watches) {
  if (!call.session.multi.open()) return Error("DISCARD without MULTI");
  EndMulti(watches, call.session);
  return call.reply.Ok();
}

void AddQueuedLocks(const Session& session, KeyLocks& locks) {
  for (const WatchedKey& watched : session.multi.watched) locks.AddKey(watched.key);
  std::vector<KeyArgument> keys;
  for (const QueuedCommand& queued : session.multi.queued) {
    AddLocks(*queued.command, queued.request.args(), locks, keys);
  }
  if ((session.multi.flags & kReadsUnlocked) != 0) locks.AddEverything();
  // Shared locks could need a second attempt, which would repeat a queued side effect.
  locks.MakeExclusive();
}

// The user's rights may have changed since the command was queued.
Status RunQueued(SessionCall& call, DenialLog& denials, Statistics& statistics,
                 const Command& command, Args args) {
  const std::optional<Denial> denial = FindDenial(call.session, command, args);
  if (!denial) return call.execution.RunNested(command, args, Origin::kMulti, call.reply);
  denials.RecordNested(call, *denial);
  std::string_view refused = "execute the command or subcommand";
  if (denial->reason == Denial::Reason::kKey) refused = "touch the specified keys";
  if (denial->reason == Denial::Reason::kChannel) {
    refused = "access one of the channels used as arguments";
  }
  const Status error = CodedError(
      "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC "
      "call. This command is no longer allowed for the following reason: no permission to " +
      std::string(refused));
  call.Defer([&statistics, error] { statistics.CountError(error); });
  return error;
}

// EXEC
Status Exec(SessionCall& call, Watches& watches, const CommandTable& commands, DenialLog& denials,
            Statistics& statistics) {
  const MultiState& multi = call.session.multi;
  if (!multi.open()) return Error("EXEC without MULTI");
  call.Defer([&watches, &session = call.session] { EndMulti(watches, session); });
  if (multi.spoilt) {
    return CodedError("EXECABORT Transaction discarded because of previous errors.");
  }
  ASSIGN_OR_RETURN(const bool touched, Watches::AnyTouched(call.session, call.txn));
  if (touched) return call.reply.NullArray();

  call.reply.Array(multi.queued.size());
  for (const QueuedCommand& queued : multi.queued) {
    const Status status = RunQueued(call, denials, statistics, commands.all()[queued.command->id],
                                    queued.request.args());
    RETURN_IF_ERROR(call.txn.abort_status());
    if (!status.ok()) call.reply.Error(status);
  }
  return OkStatus();
}

// WATCH key [key ...]
Status Watch(SessionCall& call, Watches& watches, const AdmissionControl& admission) {
  if (call.session.multi.open()) return Error("WATCH inside MULTI is not allowed");
  // Unlike Redis's, it reads its keys.
  RETURN_IF_ERROR(admission.CheckState(kReadOnly | kStale));
  RETURN_IF_ERROR(watches.Admit(call.session, call.args.subspan(1)));
  for (const std::string_view key : call.args.subspan(1)) {
    ASSIGN_OR_RETURN(const std::optional<Entry> entry, call.db.Find(key));
    call.Defer([&watches, &session = call.session, key, db = call.db, exists = entry.has_value()] {
      watches.Add(session, db, key, exists);
    });
  }
  return call.reply.Ok();
}

// UNWATCH
Status Unwatch(SessionCall& call, Watches& watches) {
  watches.RemoveAll(call.session);
  return call.reply.Ok();
}

constexpr uint32_t kAnyTime = kNoScript | kLoading | kStale;
constexpr uint32_t kQuick = kAnyTime | kFast | kAllowBusy;

// clang-format off
constexpr CommandRow kRows[] = {
    {"discard", 1, kQuick | kNotQueued, {}, With<Discard>,
     "", "Drops the queued commands and forgets the watched keys."},
    {"exec", 1, kAnyTime | kSkipSlowlog | kNotQueued | kNoTouch, {}, With<Exec>,
     "", "Runs the queued commands as one, unless a watched key has changed.",
     nullptr, AddQueuedLocks},
    {"multi", 1, kQuick | kNotQueued, {}, With<Multi>,
     "", "Queues the following commands until EXEC."},
    {"unwatch", 1, kQuick, {}, With<Unwatch>,
     "", "Forgets the watched keys."},
    {"watch", -2, kQuick | kNotQueued | kNoTouch, {KeyRange(1, -1, kInspects)}, With<Watch>,
     "key [key ...]", "Makes the next EXEC depend on these keys staying as they are."},
};
// clang-format on

}  // namespace

CommandFamily TransactionCommands() { return {"transactions", kRows}; }

}  // namespace larder
