#include "server/introspection/info.h"

#include <fmt/core.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <climits>

#include "encoding/version.h"
#include "engine/engine.h"
#include "server/config/options.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/watches.h"
#include "server/introspection/health.h"
#include "server/introspection/vitals.h"
#include "server/net/network.h"
#include "server/pubsub/subscriptions.h"
#include "server/pubsub/tracking.h"
#include "server/replication/report.h"
#include "server/server.h"
#include "server/session/session.h"
#include "server/statistics/info_section.h"
#include "server/statistics/latency_histogram.h"
#include "server/statistics/statistics.h"

namespace larder {
namespace {

std::string ExecutablePath() {
  char path[PATH_MAX];
  const ssize_t size = readlink("/proc/self/exe", path, sizeof path);
  return {path, static_cast<size_t>(std::max<ssize_t>(size, 0))};
}

void AddServerInfo(InfoSection& info) {
  const Options& options = info.server.options();
  const Vitals& vitals = info.server.vitals();
  utsname system{};
  uname(&system);
  info.Add("redis_version", kRedisVersion);
  info.Add("larder_version", kVersion);
  info.Export({"build_info", "Always 1, with the version as a label.", Label("version", kVersion)},
              1);
  info.Add("redis_mode", "standalone");
  info.Add("os", fmt::format("{} {} {}", system.sysname, system.release, system.machine));
  info.Add("arch_bits", sizeof(void*) * CHAR_BIT);
  info.Add("multiplexing_api", "epoll");
  info.Add("process_id", getpid());
  info.Add("run_id", vitals.run_id());
  info.Add("tcp_port", (options.port != 0 ? options.port : options.tls_port).load());
  info.Add("server_time_usec",
           std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1));
  info.Add("uptime_in_seconds", vitals.uptime_seconds(),
           {"uptime_seconds", "Time since the server started."});
  info.Add("uptime_in_days", vitals.uptime_seconds() / 86400);
  info.Add("executable", ExecutablePath());
  info.Add("config_file", options.config_file.load());
  info.Add("threads", options.threads.load());
  info.Add("healthy", HealthProblems(info.server).empty(),
           {"healthy", "Whether the health check passes."});
}

void AddClientsInfo(InfoSection& info) {
  const std::vector<std::shared_ptr<Session>> sessions = info.server.sessions();
  const auto count = [&](auto has) {
    return std::ranges::count_if(sessions, [&](const auto& session) { return has(*session); });
  };
  const BlockedClients::Census blocked = info.server.blocked_clients().census();
  info.Add("connected_clients", sessions.size(), {"connected_clients", "Open connections."});
  info.Add("maxclients", info.server.network().slots().limit(),
           {"max_clients", "The most clients that may connect."});
  info.Add("blocked_clients",
           blocked.clients + count([](Session& s) { return s.postponed.load(); }),
           {"blocked_clients", "Clients that wait for a key, a pause or the disk."});
  info.Add("tracking_clients", info.server.tracking().census().clients);
  info.Add("pubsub_clients", count([](Session& s) { return s.subscriptions != 0; }));
  info.Add("watching_clients", count([](Session& s) { return s.multi.watched_count != 0; }));
  info.Add("clients_in_timeout_table", blocked.clients_with_timeout);
  info.Add("total_watched_keys", info.server.watches().watched_keys());
  info.Add("total_blocking_keys", blocked.keys);
  info.Add("total_blocking_keys_on_nokey", blocked.keys_waking_on_loss);
}

void AddListenerStats(InfoSection& info) {
  const Subscriptions& subscriptions = info.server.subscriptions();
  info.Add("pubsub_channels", subscriptions.CountNames(Topic::kChannel));
  info.Add("pubsub_patterns", subscriptions.CountNames(Topic::kPattern));
  info.Add("pubsubshard_channels", subscriptions.CountNames(Topic::kShardChannel));
  const Tracking::Census tracking = info.server.tracking().census();
  info.Add("tracking_total_keys", tracking.keys);
  info.Add("tracking_total_items", tracking.items);
  info.Add("tracking_total_prefixes", tracking.prefixes);
}

void AddStatsInfo(InfoSection& info) {
  const Statistics& statistics = info.server.statistics();
  const auto add = [&](std::string_view name, Counter counter, const Metric& metric = {}) {
    info.Add(name, statistics.Total(counter), metric);
  };
  const Vitals::Rates rates = info.server.vitals().rates();
  const Keyspace::Statistics& engine = info.server.engine().keyspace().statistics();
  add("total_connections_received", Counter::kConnectionsReceived,
      {"connections_total", "Connections accepted."});
  info.Add("total_commands_processed", statistics.TotalCalls());
  info.Add("instantaneous_ops_per_sec", static_cast<uint64_t>(rates.commands));
  add("total_net_input_bytes", Counter::kBytesRead,
      {"received_bytes_total", "Bytes read from clients."});
  add("total_net_output_bytes", Counter::kBytesWritten,
      {"sent_bytes_total", "Bytes written to clients."});
  info.Add("instantaneous_input_kbps", rates.bytes_read / 1024);
  info.Add("instantaneous_output_kbps", rates.bytes_written / 1024);
  add("rejected_connections", Counter::kConnectionsRejected,
      {"rejected_connections_total", "Connections turned away."});
  info.Add("expired_subkeys", engine.expired_fields.load());
  info.Add("expired_keys", engine.expired_keys.load(),
           {"expired_keys_total", "Keys deleted because they expired."});
  info.Add("evicted_keys", 0);
  add("evicted_clients", Counter::kEvictedClients);
  add("evicted_scripts", Counter::kEvictedScripts);
  add("keyspace_hits", Counter::kKeyspaceHits,
      {"keyspace_hits_total", "Reads of a key that exists."});
  add("keyspace_misses", Counter::kKeyspaceMisses,
      {"keyspace_misses_total", "Reads of a key that does not exist."});
  AddListenerStats(info);
  info.Add("migrate_cached_sockets", 0);
  add("total_net_repl_output_bytes", Counter::kReplicationBytesWritten);
  add("sync_full", Counter::kFullSyncs, {"full_syncs_total", "Full syncs served to replicas."});
  add("sync_partial_ok", Counter::kResumedSyncs);
  add("sync_partial_err", Counter::kRefusedResumptions);
  add("total_error_replies", Counter::kErrorReplies,
      {"error_replies_total", "Replies that were errors."});
  add("total_reads_processed", Counter::kReads);
  add("total_writes_processed", Counter::kWrites);
  add("client_query_buffer_limit_disconnections", Counter::kQueryLimitDisconnections);
  add("client_output_buffer_limit_disconnections", Counter::kOutputLimitDisconnections);
  add("acl_access_denied_auth", Counter::kDeniedLogins);
  add("acl_access_denied_cmd", Counter::kDeniedCommands);
  add("acl_access_denied_key", Counter::kDeniedKeys);
  add("acl_access_denied_channel", Counter::kDeniedChannels);
}

void AddModulesInfo(InfoSection& /*info*/) {}

void AddCommandInfo(InfoSection& info) {
  for (const Command& command : info.server.commands().all()) {
    const auto totals = info.server.statistics().Totals(command);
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

void AddErrorInfo(InfoSection& info) {
  for (const auto& [code, count] : info.server.statistics().Errors()) {
    // A script chooses its own codes.
    std::string name = "errorstat_" + code;
    std::ranges::replace_if(name, [](char c) { return c == ':' || c == '#'; }, '_');
    info.Add(name, fmt::format("count={}", count));
  }
}

void AddLatencyInfo(InfoSection& info) {
  const Options& options = info.server.options();
  const std::vector<double> percentiles = options.latency_tracking_info_percentiles.load();
  if (!options.latency_tracking) return;
  for (const Command& command : info.server.commands().all()) {
    const LatencyHistogram histogram = info.server.statistics().Histogram(command);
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
                histogram, info.server.statistics().Totals(command).micros);
  }
}

void AddClusterInfo(InfoSection& info) { info.Add("cluster_enabled", 0); }

std::vector<Counters> CountersOfDatabases(const InfoSection& info) {
  if (info.txn) return Database::AllCounters(*info.txn);
  return info.server.engine().keyspace().DatabaseSizes();
}

void AddKeyspaceInfo(InfoSection& info) {
  const std::vector<Counters> sizes = CountersOfDatabases(info);
  const UnixMillis now = info.txn ? info.txn->now() : info.server.engine().keyspace().clock().Now();
  for (size_t number = 0; number < sizes.size(); ++number) {
    const Counters& size = sizes[number];
    if (size.keys == 0 && number != 0) continue;
    const std::string label = Label("db", std::to_string(number));
    info.Export({"keys", "Keys in a database.", label}, size.keys);
    info.Export({"expiring_keys", "Keys that have an expiry time.", label}, size.expiring_keys);
    if (size.keys == 0) continue;
    const auto mean_expiry =
        static_cast<int64_t>(size.expiry_sum / std::max<int64_t>(size.expiring_keys, 1));
    info.Add(fmt::format("db{}", number),
             fmt::format("keys={},expires={},avg_ttl={},subexpiry={}", size.keys,
                         size.expiring_keys, std::max<int64_t>(mean_expiry - Millis(now), 0),
                         size.keys_with_expiring_elements));
  }
}

struct Section {
  std::string_view title;
  void (*add)(InfoSection& info);
  bool is_default = true;
};

constexpr Section kSections[] = {
    {"Server", AddServerInfo},           {"Clients", AddClientsInfo},
    {"Memory", AddMemoryInfo},           {"Persistence", AddPersistenceInfo},
    {"Storage", AddStorageInfo},         {"Stats", AddStatsInfo},
    {"Replication", AddReplicationInfo}, {"CPU", AddCpuInfo},
    {"Modules", AddModulesInfo},         {"Commandstats", AddCommandInfo, false},
    {"Errorstats", AddErrorInfo},        {"Latencystats", AddLatencyInfo, false},
    {"Cluster", AddClusterInfo},         {"Keyspace", AddKeyspaceInfo},
};

}  // namespace

std::string Info(Server& server, Transaction& txn, Words sections) {
  const auto asked = [sections](std::string_view name) {
    return std::ranges::any_of(sections, [&](auto word) { return EqualsIgnoreCase(word, name); });
  };
  const bool all = asked("all") || asked("everything");
  const bool defaults = sections.empty() || asked("default");
  std::string text;
  for (const Section& section : kSections) {
    if (!all && !(defaults && section.is_default) && !asked(section.title)) continue;
    text += fmt::format("{}# {}\r\n", text.empty() ? "" : "\r\n", section.title);
    InfoSection info(server, txn, text);
    section.add(info);
  }
  return text;
}

std::string Metrics(Server& server) {
  Exposition metrics;
  InfoSection info(server, metrics);
  for (const Section& section : kSections) section.add(info);
  return metrics.Text();
}

}  // namespace larder
