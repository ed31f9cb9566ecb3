#include "server/introspection/statistics_info.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/transaction/keyspace.h"
#include "server/config/options.h"
#include "server/dispatch/command_table.h"
#include "server/introspection/vitals.h"
#include "server/statistics/info_section.h"
#include "server/statistics/latency_histogram.h"
#include "server/statistics/statistics.h"

namespace larder {

void AddTrafficStats(InfoSection& info, const Statistics& statistics, const Vitals& vitals) {
  const Vitals::Rates rates = vitals.rates();
  info.Add("total_connections_received", statistics.Total(Counter::kConnectionsReceived),
           {"connections_total", "Connections accepted."});
  info.Add("total_commands_processed", statistics.TotalCalls());
  info.Add("instantaneous_ops_per_sec", static_cast<uint64_t>(rates.commands));
  info.Add("total_net_input_bytes", statistics.Total(Counter::kBytesRead),
           {"received_bytes_total", "Bytes read from clients."});
  info.Add("total_net_output_bytes", statistics.Total(Counter::kBytesWritten),
           {"sent_bytes_total", "Bytes written to clients."});
  info.Add("instantaneous_input_kbps", rates.bytes_read / 1024);
  info.Add("instantaneous_output_kbps", rates.bytes_written / 1024);
  info.Add("rejected_connections", statistics.Total(Counter::kConnectionsRejected),
           {"rejected_connections_total", "Connections turned away."});
}

void AddKeyStats(InfoSection& info, const Statistics& statistics, Keyspace& keyspace) {
  info.Add("expired_subkeys", keyspace.statistics().expired_fields.load());
  info.Add("expired_keys", keyspace.statistics().expired_keys.load(),
           {"expired_keys_total", "Keys deleted because they expired."});
  info.Add("evicted_keys", 0);
  info.Add("evicted_clients", statistics.Total(Counter::kEvictedClients));
  info.Add("evicted_scripts", statistics.Total(Counter::kEvictedScripts));
  info.Add("keyspace_hits", statistics.Total(Counter::kKeyspaceHits),
           {"keyspace_hits_total", "Reads of a key that exists."});
  info.Add("keyspace_misses", statistics.Total(Counter::kKeyspaceMisses),
           {"keyspace_misses_total", "Reads of a key that does not exist."});
}

void AddMigrateStats(InfoSection& info) {
  // MIGRATE keeps no connection open.
  info.Add("migrate_cached_sockets", 0);
}

void AddRequestStats(InfoSection& info, const Statistics& statistics) {
  info.Add("total_error_replies", statistics.Total(Counter::kErrorReplies),
           {"error_replies_total", "Replies that were errors."});
  info.Add("total_reads_processed", statistics.Total(Counter::kReads));
  info.Add("total_writes_processed", statistics.Total(Counter::kWrites));
  info.Add("client_query_buffer_limit_disconnections",
           statistics.Total(Counter::kQueryLimitDisconnections));
  info.Add("client_output_buffer_limit_disconnections",
           statistics.Total(Counter::kOutputLimitDisconnections));
  info.Add("acl_access_denied_auth", statistics.Total(Counter::kDeniedLogins));
  info.Add("acl_access_denied_cmd", statistics.Total(Counter::kDeniedCommands));
  info.Add("acl_access_denied_key", statistics.Total(Counter::kDeniedKeys));
  info.Add("acl_access_denied_channel", statistics.Total(Counter::kDeniedChannels));
}

void AddWorkerStats(InfoSection& info, const Statistics& statistics) {
  info.Add("worker_requests", statistics.Total(Counter::kWorkerRequests),
           {"worker_requests_total", "Requests that left the event loop, mostly for the disk."});
}

void AddCommandStats(InfoSection& info, const Statistics& statistics,
                     const CommandTable& commands) {
  for (const Command& command : commands.all()) {
    const auto totals = statistics.Totals(command);
    if (totals.calls + totals.rejected + totals.failed == 0) continue;
    const double per_call = static_cast<double>(totals.micros) /
                            static_cast<double>(std::max<uint64_t>(totals.calls, 1));
    info.Add(fmt::format("cmdstat_{}", command.name),
             fmt::format("calls={},usec={},usec_per_call={:.2f},rejected_calls={},failed_calls={}",
                         totals.calls, totals.micros, per_call, totals.rejected, totals.failed));
    const std::string label = Label("command", command.name);
    info.Export({"commands_total", "Commands run.", label}, totals.calls);
    info.Export({"failed_commands_total", "Commands that ran and gave an error.", label},
                totals.failed);
    info.Export({"rejected_commands_total", "Commands refused before they ran.", label},
                totals.rejected);
  }
}

void AddErrorStats(InfoSection& info, const Statistics& statistics) {
  for (const auto& [code, count] : statistics.Errors()) {
    // A script chooses its own codes.
    std::string name = "errorstat_" + code;
    std::ranges::replace_if(name, [](char c) { return c == ':' || c == '#'; }, '_');
    info.Add(name, fmt::format("count={}", count));
  }
}

void AddLatencyStats(InfoSection& info, const Statistics& statistics, const CommandTable& commands,
                     const Options& options) {
  const std::vector<double> percentiles = options.latency_tracking_info_percentiles.load();
  if (!options.latency_tracking) return;
  for (const Command& command : commands.all()) {
    const LatencyHistogram histogram = statistics.Histogram(command);
    if (histogram.total() == 0) continue;
    std::string figures;
    for (const double percent : percentiles) {
      figures += fmt::format("{}p{}={}.000", figures.empty() ? "" : ",", percent,
                             histogram.Percentile(percent));
    }
    info.Add(fmt::format("latency_percentiles_usec_{}", command.name), figures);
    info.Export({"command_duration_seconds",
                 "The time of a command, without its wait for locks or the log.",
                 Label("command", command.name)},
                histogram, statistics.Totals(command).micros);
  }
}

}  // namespace larder
