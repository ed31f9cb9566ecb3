#include "server/replication/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "engine/replication_log/replication_log.h"
#include "server/config/options.h"
#include "server/replication/failover.h"
#include "server/replication/replicas.h"
#include "server/replication/server_role.h"
#include "server/resp/reply.h"
#include "server/statistics/info_section.h"
#include "server/statistics/statistics.h"
#include "server/threads/steady_clock.h"

namespace larder {
namespace {

int64_t SecondsSince(int64_t millis) { return millis < 0 ? -1 : (SteadyMillis() - millis) / 1000; }

// In Redis's words, which have none for a link that has stopped.
std::string_view NameOf(LinkState state) {
  switch (state) {
    case LinkState::kConnecting: return "connecting";
    case LinkState::kHandshake: return "handshake";
    case LinkState::kSyncing: return "sync";
    case LinkState::kStreaming: return "connected";
    case LinkState::kWaiting:
    case LinkState::kStopped: break;
  }
  return "connect";
}

std::string_view NameOf(Failover::State state) {
  if (state == Failover::State::kNone) return "no-failover";
  return state == Failover::State::kWaitingForSync ? "waiting-for-sync" : "failover-in-progress";
}

bool FollowsRedis(const Upstream& upstream) { return !upstream.position.history.empty(); }

void AddSyncInfo(InfoSection& info, const LinkStatus& status) {
  const int64_t total = status.snapshot_bytes;
  const int64_t read = status.snapshot_bytes_read;
  info.Add("master_sync_total_bytes", total);
  info.Add("master_sync_read_bytes", read);
  info.Add("master_sync_left_bytes", total < 0 ? -1 : total - read);
  info.Add("master_sync_perc",
           total <= 0 ? 0.0 : 100.0 * static_cast<double>(read) / static_cast<double>(total));
  info.Add("master_sync_last_io_seconds_ago", SecondsSince(status.heard_at));
}

void ExportLag(InfoSection& info, const Replicas::Report& replica, int64_t logged_offset) {
  const std::string label =
      Label("replica", fmt::format("{}:{}", replica.address.host, replica.address.port));
  info.Export({"replica_lag_bytes", "What a replica has yet to acknowledge.", label},
              std::max<int64_t>(logged_offset - replica.logged_offset, 0));
  info.Export({"replica_silence_seconds", "Since a replica last acknowledged.", label},
              replica.lag_seconds);
}

void WriteReplicas(std::vector<Replicas::Report> replicas, Reply& reply) {
  std::erase_if(replicas, [](const Replicas::Report& replica) { return !replica.online(); });
  reply.Array(replicas.size());
  for (const Replicas::Report& replica : replicas) {
    reply.Array(3);
    reply.Bulk(replica.address.host);
    reply.Bulk(std::to_string(replica.address.port));
    reply.Bulk(std::to_string(replica.logged_offset));
  }
}

}  // namespace

void ReplicationReport::WriteInfo(InfoSection& info) const {
  const Upstream upstream = role_.link_status().upstream.load();
  info.Add("role", upstream.primary.empty() ? "master" : "slave");
  info.Export({"is_replica", "Whether the server follows a primary."}, !upstream.primary.empty());
  if (!upstream.primary.empty()) AddLink(info, upstream);
  AddReplicas(info);
  info.Add("master_failover_state", NameOf(failover_.state()));
  AddHistory(info, upstream);
}

void ReplicationReport::WriteRole(Reply& reply) const {
  const LinkStatus& status = role_.link_status();
  const Upstream upstream = status.upstream.load();
  if (upstream.primary.empty()) {
    reply.Array(3);
    reply.Bulk("master");
    reply.Integer(OffsetOf(upstream));
    return WriteReplicas(replicas_.reports(), reply);
  }
  const LinkState state = status.state;
  reply.Array(5);
  reply.Bulk("slave");
  reply.Bulk(upstream.primary.host);
  reply.Integer(upstream.primary.port);
  reply.Bulk(NameOf(state));
  reply.Integer(state == LinkState::kStreaming ? OffsetOf(upstream) : -1);
}

int64_t ReplicationReport::OffsetOf(const Upstream& upstream) const {
  return FollowsRedis(upstream) ? upstream.position.offset : log_.logged_offset();
}

void ReplicationReport::AddLink(InfoSection& info, const Upstream& upstream) const {
  const LinkStatus& status = role_.link_status();
  const LinkState state = status.state;
  const bool up = state == LinkState::kStreaming;
  const int64_t applied = OffsetOf(upstream);
  info.Add("master_host", upstream.primary.host);
  info.Add("master_port", upstream.primary.port);
  info.Add("master_link_status", up ? "up" : "down");
  info.Export({"primary_link_up", "Whether a replica is receiving its primary's writes."}, up);
  info.Add("master_last_io_seconds_ago", up ? SecondsSince(status.heard_at) : -1,
           {"primary_silence_seconds", "Since the primary was last heard; -1 without a link."});
  info.Add("master_sync_in_progress", state == LinkState::kSyncing,
           {"primary_syncing", "Whether a replica is receiving a full copy."});
  info.Add("slave_read_repl_offset",
           up ? std::max(status.received_offset.load(), applied) : applied);
  info.Add("slave_repl_offset", applied);
  if (state == LinkState::kSyncing) AddSyncInfo(info, status);
  if (!up) {
    info.Add("master_link_down_since_seconds", SecondsSince(status.down_since));
    info.Add("master_link_stopped", state == LinkState::kStopped);
    info.Add("master_link_error", status.error.load());
  }
  // Sentinel must promote neither a server that a Redis could not follow in turn, nor one whose
  // offset says nothing of how much it has of its primary's data.
  const bool can_lead = !FollowsRedis(upstream) && !upstream.unsynced;
  info.Add("slave_priority", can_lead ? options_.replica_priority.load() : 0);
  info.Add("slave_read_only", 1);
  info.Add("replica_announced", options_.replica_announced.load());
  if (!up) return;
  info.Add("slave_lag_bytes", std::max<int64_t>(status.primary_offset - applied, 0),
           {"replication_lag_bytes", "What a replica has yet to apply of its primary's stream."});
}

void ReplicationReport::AddReplicas(InfoSection& info) const {
  const std::vector<Replicas::Report> replicas = replicas_.reports();
  info.Add("connected_slaves", replicas.size(),
           {"connected_replicas", "Replicas that are connected."});
  if (replicas_.required() != 0) {
    info.Add("min_slaves_good_slaves", replicas_.good());
  }
  for (size_t i = 0; i < replicas.size(); ++i) {
    const Replicas::Report& replica = replicas[i];
    info.Add(fmt::format("slave{}", i),
             fmt::format("ip={},port={},state={},offset={},lag={}", replica.address.host,
                         replica.address.port, replica.state,
                         std::max<int64_t>(replica.logged_offset, 0), replica.lag_seconds));
    if (replica.online()) ExportLag(info, replica, log_.logged_offset());
  }
}

void ReplicationReport::AddHistory(InfoSection& info, const Upstream& upstream) const {
  const ReplicationLog::State state = log_.state();
  const std::string& id = FollowsRedis(upstream) ? upstream.position.history : state.history.id;
  const bool has_earlier = !FollowsRedis(upstream) && !state.history.earlier.empty();
  const Position earlier =
      has_earlier ? state.history.earlier.front() : Position{std::string(40, '0'), -2};
  const int64_t begin = std::min(log_.backlog().begin(), state.offset);
  info.Add("master_replid", id.empty() ? run_id_ : id);
  info.Add("master_replid2", earlier.history);
  info.Add("master_repl_offset", OffsetOf(upstream));
  // Redis counts the bytes of these two from one.
  info.Add("second_repl_offset", earlier.offset + 1);
  info.Add("repl_backlog_active", log_.active());
  info.Add("repl_backlog_size", options_.repl_backlog_size.load());
  info.Add("repl_backlog_first_byte_offset", log_.active() ? begin + 1 : 0);
  info.Add("repl_backlog_histlen", state.offset - begin,
           {"replication_backlog_bytes", "The stream that is kept on disk for replicas."});
}

void AddReplicationInfo(InfoSection& info, const ReplicationReport& report) {
  report.WriteInfo(info);
}

void AddLoadingInfo(InfoSection& info, const ServerRole& role) {
  info.Add("loading", role.loading(),
           {"loading", "Whether the data is still being recovered or copied."});
  info.Add("async_loading", 0);
}

void AddSyncStats(InfoSection& info, const Statistics& statistics) {
  info.Add("total_net_repl_output_bytes", statistics.Total(Counter::kReplicationBytesWritten));
  info.Add("sync_full", statistics.Total(Counter::kFullSyncs),
           {"full_syncs_total", "Full syncs served to replicas."});
  info.Add("sync_partial_ok", statistics.Total(Counter::kResumedSyncs));
  info.Add("sync_partial_err", statistics.Total(Counter::kRefusedResumptions));
}

}  // namespace larder
