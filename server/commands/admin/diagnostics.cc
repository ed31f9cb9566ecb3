// MONITOR, SLOWLOG and LATENCY.

#include <fmt/core.h>

#include <limits>
#include <map>

#include "server/commands/families.h"
#include "server/config/options.h"
#include "server/diagnostics/latency_monitor.h"
#include "server/diagnostics/latency_report.h"
#include "server/diagnostics/monitor.h"
#include "server/diagnostics/slowlog.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/features.h"
#include "server/session/session.h"
#include "server/statistics/latency_histogram.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

// MONITOR
Status Monitor(SessionCall& call, Monitors& monitors) {
  if (!call.CanBlock()) return Error("MONITOR isn't allowed for DENY BLOCKING client");
  if (call.session.monitoring) return OkStatus();
  monitors.Add(call.session);
  return call.reply.Ok();
}

// SLOWLOG GET [count]
Status SlowLogGet(Call& call, const SlowLog& slow_log) {
  if (call.args.size() > 3) return SubcommandArityError(call.args);
  constexpr int64_t kAll = std::numeric_limits<int64_t>::max();
  int64_t count = 10;
  if (call.args.size() == 3) {
    ASSIGN_OR_RETURN(
        count, call.args.IntBetween(2, -1, kAll, "count should be greater than or equal to -1"));
  }
  RETURN_IF_ERROR(call.txn.ReserveForCommand(slow_log.memory()));
  const std::vector<SlowLog::Item> items = slow_log.Newest(count < 0 ? kAll : count);
  call.reply.Array(items.size());
  for (const SlowLog::Item& item : items) {
    call.reply.Array(6);
    call.reply.Integer(item.id);
    call.reply.Integer(item.unix_seconds);
    call.reply.Integer(item.micros);
    call.reply.BulkArray(item.request);
    call.reply.Bulk(item.client_address);
    call.reply.Bulk(item.client_name);
  }
  return OkStatus();
}

// SLOWLOG LEN
Status SlowLogLen(Call& call, const SlowLog& slow_log) {
  return call.reply.Integer(slow_log.size());
}

// SLOWLOG RESET
Status SlowLogReset(Call& call, SlowLog& slow_log) {
  slow_log.Clear();
  return call.reply.Ok();
}

// LATENCY LATEST
Status LatencyLatest(Call& call, const LatencyMonitor& monitor) {
  const LatencyHistories histories = monitor.histories();
  call.reply.Array(histories.size());
  for (const auto& [event, history] : histories) {
    call.reply.Array(4);
    call.reply.Bulk(event);
    call.reply.Integer(history.spikes.back().unix_seconds);
    call.reply.Integer(history.spikes.back().millis);
    call.reply.Integer(history.worst_millis);
  }
  return OkStatus();
}

// LATENCY HISTORY event
Status LatencyHistoryOf(Call& call, const LatencyMonitor& monitor) {
  const LatencyHistories histories = monitor.histories();
  const auto found = histories.find(call.args[2]);
  if (found == histories.end()) return call.reply.Array(0);
  call.reply.Array(found->second.spikes.size());
  for (const LatencyHistory::Spike& spike : found->second.spikes) {
    call.reply.Array(2);
    call.reply.Integer(spike.unix_seconds);
    call.reply.Integer(spike.millis);
  }
  return OkStatus();
}

// LATENCY GRAPH event
Status LatencyGraph(Call& call, const LatencyMonitor& monitor) {
  const LatencyHistories histories = monitor.histories();
  const auto found = histories.find(call.args[2]);
  if (found == histories.end()) {
    return Error(fmt::format("No samples available for event '{}'", call.args[2]));
  }
  const int64_t now_seconds = Millis(call.txn.now()) / 1000;
  return call.reply.Verbatim(DrawLatencyGraph(found->first, found->second, now_seconds));
}

// LATENCY DOCTOR
Status LatencyDoctor(Call& call, const LatencyMonitor& monitor, const Options& options) {
  return call.reply.Verbatim(
      DiagnoseLatency(monitor.histories(), options.latency_monitor_threshold));
}

// LATENCY RESET [event ...]
Status LatencyReset(Call& call, LatencyMonitor& monitor) {
  if (call.args.size() == 2) return call.reply.Integer(monitor.ForgetAll());
  size_t forgotten = 0;
  for (const std::string_view event : call.args.subspan(2)) forgotten += monitor.Forget(event);
  return call.reply.Integer(forgotten);
}

// By name. A container brings its subcommands, and no names stand for all commands.
std::map<std::string_view, const Command*> FindCommands(const CommandTable& table, Words names) {
  std::map<std::string_view, const Command*> found;
  if (names.empty()) {
    for (const Command& command : table.all()) found[command.name] = &command;
  }
  for (const std::string_view name : names) {
    const Command* command = table.Find(name);
    if (command == nullptr) continue;
    found[command->name] = command;
    for (const Command* subcommand : command->subcommands) found[subcommand->name] = subcommand;
  }
  return found;
}

// LATENCY HISTOGRAM [command ...]
Status LatencyHistograms(Call& call, const CommandTable& commands, const Statistics& statistics) {
  Reply& reply = call.reply;
  const Reply::Gap gap = reply.LeaveGap();
  size_t listed = 0;
  for (const auto& [name, command] : FindCommands(commands, call.args.subspan(2))) {
    const auto steps = statistics.Histogram(*command).CumulativeCounts();
    if (steps.empty()) continue;
    ++listed;
    reply.Bulk(name);
    reply.Map(2);
    reply.Bulk("calls");
    reply.Integer(steps.back().second);
    reply.Bulk("histogram_usec");
    reply.Map(steps.size());
    for (const auto& [micros, calls] : steps) {
      reply.Integer(micros);
      reply.Integer(calls);
    }
  }
  return reply.Fill(gap, &Reply::Map, listed);
}

constexpr uint32_t kAnyTime = kAdmin | kLoading | kStale;
constexpr uint32_t kClientsOnly = kAnyTime | kNoScript;

// clang-format off
constexpr CommandRow kRows[] = {
    {"latency|doctor", 2, kClientsOnly, {}, With<LatencyDoctor>,
     "", "Sums up the latency spikes, with advice."},
    {"latency|graph", 3, kClientsOnly, {}, With<LatencyGraph>,
     "event", "Draws an event's latency spikes."},
    {"latency|histogram", -2, kClientsOnly, {}, With<LatencyHistograms>,
     "[command ...]", "Gives the distribution of each command's running time."},
    {"latency|history", 3, kClientsOnly, {}, With<LatencyHistoryOf>,
     "event", "Lists an event's latency spikes."},
    {"latency|latest", 2, kClientsOnly, {}, With<LatencyLatest>,
     "", "Gives the latest and the worst latency spike of each event."},
    {"latency|reset", -2, kClientsOnly, {}, With<LatencyReset>,
     "[event ...]", "Forgets the latency spikes of these events, or of all."},
    {"monitor", 1, kClientsOnly, {}, With<Monitor>,
     "", "Shows every command that the server runs."},
    {"slowlog|get", -2, kAnyTime, {}, With<SlowLogGet>,
     "[count]", "Lists the latest slow commands."},
    {"slowlog|len", 2, kAnyTime, {}, With<SlowLogLen>,
     "", "Counts the entries of the slow log."},
    {"slowlog|reset", 2, kAnyTime, {}, With<SlowLogReset>,
     "", "Empties the slow log."},
};
// clang-format on

}  // namespace

CommandFamily DiagnosticCommands() { return {"server", kRows}; }

}  // namespace larder
