#include "server/replication/redis/primary_commands.h"

#include <cassert>

#include "engine/types/string/hyperloglog.h"
#include "server/dispatch/call.h"
#include "server/dispatch/command_table.h"

namespace larder {
namespace {

// A primary has a say over the data, but not over the server.
bool BelongsInStream(const Command& command) {
  return command.Has(kWrite | kMayReplicate | kRunsScript) || command.name == "select" ||
         command.name == "script|load" || command.name == "script|flush";
}

// PFDEBUG <GETREG | TODENSE> key. Redis sends either only if it has made the value dense.
Status PfDebug(Call& call) {
  if (!call.args.Is(1, "GETREG") && !call.args.Is(1, "TODENSE")) return SyntaxError();
  ASSIGN_OR_RETURN(HyperLogLog value, HyperLogLog::Open(call.db, call.args[2]));
  RETURN_IF_ERROR(value.MakeDense());
  return call.reply.Ok();
}

}  // namespace

// PFDEBUG is counted as a PFADD.
PrimaryCommands::PrimaryCommands(const CommandTable& table)
    : table_(table), pfdebug_(*table.Find("pfadd")) {
  pfdebug_.arity = 3;
  pfdebug_.keys = {Key(2, kUpdates)};
  pfdebug_.handler = PfDebug;
}

StatusOr<const Command*> PrimaryCommands::Resolve(Args request) const {
  assert(!request.empty());
  ASSIGN_OR_RETURN(const Command* command, Find(request));
  if (!command->Accepts(request.size())) return ArityError(command->name);
  if (!BelongsInStream(*command)) return Error("it is not a command that changes data");
  return command;
}

StatusOr<const Command*> PrimaryCommands::Find(Args request) const {
  if (request.Is(0, "PFDEBUG")) return &pfdebug_;
  // What MIGRATE sends to a node of a cluster.
  if (request.Is(0, "RESTORE-ASKING")) return table_.Find("restore");
  return table_.Resolve(request);
}

}  // namespace larder
