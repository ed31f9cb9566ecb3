#include <chrono>

#include "engine/transaction/keyspace.h"
#include "server/access/access_control.h"
#include "server/commands/admin/reconfigurable.h"
#include "server/commands/arguments/pattern_limit.h"
#include "server/commands/families.h"
#include "server/config/options.h"
#include "server/config/runtime.h"
#include "server/dispatch/admission.h"
#include "server/dispatch/features.h"
#include "server/introspection/info.h"
#include "server/introspection/vitals.h"
#include "server/replication/graceful_shutdown.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

// INFO [section ...]
Status InfoCommand(Call& call, const Info& info) {
  return call.reply.Verbatim(info.Text(call.txn, call.args.subspan(1)));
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
Status Shutdown(SessionCall& call, const AdmissionControl& admission, GracefulShutdown& shutdown) {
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
  if (!no_save) RETURN_IF_ERROR(admission.busy());
  // Everything is on the disk either way. The closing of the connection is the reply.
  call.session.reply_mode = Session::ReplyMode::kOff;
  if (now) {
    shutdown.StopNow();
  } else {
    shutdown.Begin();
  }
  return OkStatus();
}

// CONFIG GET parameter [parameter ...]
Status ConfigGet(Call& call, const Options& options) {
  RETURN_IF_ERROR(AdmitPatterns(call.txn, call.args.subspan(2)));
  const auto found = GetOptions(options, call.args.subspan(2));
  call.reply.Map(found.size());
  for (const auto& [name, value] : found) {
    call.reply.Bulk(name);
    call.reply.Bulk(value);
  }
  return OkStatus();
}

// CONFIG SET parameter value [parameter value ...]
Status ConfigSet(Call& call, Options& options, Reconfigurable& server) {
  if (call.args.size() % 2 != 0) return SyntaxError();
  const auto changes = call.args.subspan(2);
  RETURN_IF_ERROR(SetOptions(
      options, changes, [&](const Options& proposed) { return server.Accept(proposed, changes); }));
  server.ApplyOptions();
  return call.reply.Ok();
}

// CONFIG REWRITE
Status ConfigRewrite(Call& call, const Options& options, AccessControl& access) {
  access.DeclareInOptions();
  RETURN_IF_ERROR(RewriteConfigFile(options));
  return call.reply.Ok();
}

// CONFIG RESETSTAT
Status ConfigResetStat(Call& call, Statistics& statistics, Vitals& vitals) {
  statistics.Reset();
  vitals.Reset();
  call.txn.keyspace().statistics().expired_keys = 0;
  call.txn.keyspace().statistics().expired_fields = 0;
  return call.reply.Ok();
}

constexpr uint32_t kAnyTime = kLoading | kStale;
constexpr uint32_t kAdministers = kAdmin | kNoScript | kAnyTime;

// clang-format off
constexpr CommandRow kRows[] = {
    {"config|get", -3, kAdministers | kLocksSettings, {}, With<ConfigGet>,
     "parameter [parameter ...]", "Gives the options whose names match the patterns."},
    {"config|resetstat", 2, kAdministers, {}, With<ConfigResetStat>,
     "", "Sets the counters of INFO back to zero."},
    {"config|rewrite", 2, kAdministers | kLocksSettings | kSlow, {}, With<ConfigRewrite>,
     "", "Writes the current options to the config file."},
    {"config|set", -4, kAdministers | kLocksSettings | kSlow, {}, With<ConfigSet>,
     "parameter value [parameter value ...]", "Changes options, all or none."},
    {"info", -1, kAnyTime | kReadsUnlocked | kDangerous | kRepeatable, {}, With<InfoCommand>,
     "[section [section ...]]", "Describes the server in lines of name and value."},
    {"shutdown", -1, kAdministers | kNoMulti | kAllowBusy, {}, With<Shutdown>,
     "[NOSAVE | SAVE] [NOW] [FORCE] [ABORT]", "Syncs the log and stops the server."},
    {"time", 1, kAnyTime | kFast | kRepeatable, {}, Time,
     "", "Gives the server's clock, in seconds and microseconds."},
};
// clang-format on

}  // namespace

CommandFamily ServerCommands() { return {"server", kRows}; }

}  // namespace larder
