#include "server/server.h"

#include <chrono>

#include "engine/engine.h"
#include "server/access/access_control.h"
#include "server/commands/arguments/pattern_limit.h"
#include "server/commands/families.h"
#include "server/config/runtime.h"
#include "server/dispatch/call.h"
#include "server/introspection/info.h"
#include "server/introspection/vitals.h"
#include "server/net/network.h"
#include "server/replication/replication.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

// INFO [section ...]
Status InfoCommand(Call& call) {
  return call.reply.Verbatim(Info(call.server, call.txn, call.args.subspan(1)));
}

// TIME
Status Time(Call& call) {
  const int64_t micros =
      std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1);
  call.reply.Array(2);
  call.reply.Bulk(std::to_string(micros / 1000000));
  return call.reply.Bulk(std::to_string(micros % 1000000));
}

// SHUTDOWN [NOSAVE | SAVE] [NOW] [FORCE] [ABORT]
Status Shutdown(Call& call) {
  bool save = false;
  bool no_save = false;
  bool abort = false;
  bool now = false;
  for (ArgReader options(call.args, 1); !options.done();) {
    if (options.Take("SAVE")) {
      save = true;
    } else if (options.Take("NOSAVE")) {
      no_save = true;
    } else if (options.Take("ABORT")) {
      abort = true;
    } else if (options.Take("NOW")) {
      now = true;
    } else if (!options.Take("FORCE")) {
      return SyntaxError();
    }
  }
  if ((save && no_save) || (abort && call.args.size() > 2)) return SyntaxError();
  if (abort) return Error("No shutdown in progress.");
  if (!no_save) RETURN_IF_ERROR(call.server.busy());
  // Everything is on the disk either way. The closing of the connection is the reply.
  call.session.reply_mode = Session::ReplyMode::kOff;
  if (now) {
    call.server.Stop();
  } else {
    call.server.replication().StopServerAfterReplicas();
  }
  return OkStatus();
}

// CONFIG GET parameter [parameter ...]
Status ConfigGet(Call& call) {
  RETURN_IF_ERROR(AdmitPatterns(call.txn, call.args.subspan(2)));
  const auto found = GetOptions(call.server.options(), call.args.subspan(2));
  call.reply.Map(found.size());
  for (const auto& [name, value] : found) {
    call.reply.Bulk(name);
    call.reply.Bulk(value);
  }
  return OkStatus();
}

// CONFIG SET parameter value [parameter value ...]
Status ConfigSet(Call& call) {
  if (call.args.size() % 2 != 0) return SyntaxError();
  const auto changes = call.args.subspan(2);
  RETURN_IF_ERROR(SetOptions(call.server.options(), changes, [&](const Options& proposed) {
    return call.server.network().Reconfigure(proposed, changes);
  }));
  call.server.ApplyOptions();
  return call.reply.Ok();
}

// CONFIG REWRITE
Status ConfigRewrite(Call& call) {
  call.server.access().DeclareInOptions();
  RETURN_IF_ERROR(RewriteConfigFile(call.server.options()));
  return call.reply.Ok();
}

// CONFIG RESETSTAT
Status ConfigResetStat(Call& call) {
  call.server.statistics().Reset();
  call.server.vitals().Reset();
  call.server.engine().keyspace().statistics().expired_keys = 0;
  call.server.engine().keyspace().statistics().expired_fields = 0;
  return call.reply.Ok();
}

constexpr uint32_t kAnyTime = kLoading | kStale;
constexpr uint32_t kAdministers = kAdmin | kNoScript | kAnyTime;

// clang-format off
constexpr CommandRow kRows[] = {
    {"config|get", -3, kAdministers, {}, ConfigGet,
     "parameter [parameter ...]", "Gives the options whose names match the patterns."},
    {"config|resetstat", 2, kAdministers, {}, ConfigResetStat,
     "", "Sets the counters of INFO back to zero."},
    {"config|rewrite", 2, kAdministers | kSlow, {}, ConfigRewrite,
     "", "Writes the current options to the config file."},
    {"config|set", -4, kAdministers | kSlow, {}, ConfigSet,
     "parameter value [parameter value ...]", "Changes options, all or none."},
    {"info", -1, kAnyTime | kReadsUnlocked | kDangerous | kRepeatable, {}, InfoCommand,
     "[section [section ...]]", "Describes the server in lines of name and value."},
    {"shutdown", -1, kAdministers | kNoMulti | kAllowBusy, {}, Shutdown,
     "[NOSAVE | SAVE] [NOW] [FORCE] [ABORT]", "Syncs the log and stops the server."},
    {"time", 1, kAnyTime | kFast | kRepeatable, {}, Time,
     "", "Gives the server's clock, in seconds and microseconds."},
};
// clang-format on

}  // namespace

CommandFamily ServerCommands() { return {"server", kRows}; }

}  // namespace larder
