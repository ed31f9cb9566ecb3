#include "server/replication/report.h"

#include <algorithm>

#include "server/introspection/info_section.h"
#include "server/introspection/vitals.h"
#include "server/replication/replication.h"
#include "server/resp/reply.h"
#include "server/server.h"
#include "server/session.h"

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

void AddLinkInfo(InfoSection& info, const LinkStatus& status, const Upstream& upstream) {
  const LinkState state = status.state;
  const bool up = state == LinkState::kStreaming;
  const int64_t applied = upstream.position.offset;
  info.Add("master_host", upstream.primary.host);
  info.Add("master_port", upstream.primary.port);
  info.Add("master_link_status", up ? "up" : "down");
  info.Add("master_last_io_seconds_ago", up ? SecondsSince(status.heard_at) : -1);
  info.Add("master_sync_in_progress", state == LinkState::kSyncing);
  info.Add("slave_read_repl_offset",
           up ? std::max(status.received_offset.load(), applied) : applied);
  info.Add("slave_repl_offset", applied);
  if (state == LinkState::kSyncing) AddSyncInfo(info, status);
  if (!up) {
    info.Add("master_link_down_since_seconds", SecondsSince(status.down_since));
    info.Add("master_link_stopped", state == LinkState::kStopped);
    info.Add("master_link_error", status.error.load());
  }
  // The Redis could not follow this server in turn, so a Sentinel must never promote it.
  info.Add("slave_priority", 0);
  info.Add("slave_read_only", 1);
  info.Add("replica_announced", 1);
}

}  // namespace

void AddReplicationInfo(InfoSection& info) {
  const LinkStatus& status = info.server.replication().status();
  const Upstream upstream = status.upstream.load();
  const std::string& history = upstream.position.history;
  info.Add("role", upstream.primary.empty() ? "master" : "slave");
  if (!upstream.primary.empty()) AddLinkInfo(info, status, upstream);
  info.Add("connected_slaves", 0);
  info.Add("master_failover_state", "no-failover");
  info.Add("master_replid", history.empty() ? info.server.vitals().run_id() : history);
  info.Add("master_replid2", std::string(40, '0'));
  info.Add("master_repl_offset", upstream.position.offset);
  info.Add("second_repl_offset", -1);
  for (const std::string_view backlog :
       {"repl_backlog_active", "repl_backlog_size", "repl_backlog_first_byte_offset",
        "repl_backlog_histlen"}) {
    info.Add(backlog, 0);
  }
}

void ReplyWithRole(const Replication& replication, Reply& reply) {
  const Upstream upstream = replication.status().upstream.load();
  if (upstream.primary.empty()) {
    reply.Array(3);
    reply.Bulk("master");
    reply.Integer(upstream.position.offset);
    reply.Array(0);
    return;
  }
  const LinkState state = replication.status().state;
  reply.Array(5);
  reply.Bulk("slave");
  reply.Bulk(upstream.primary.host);
  reply.Integer(upstream.primary.port);
  reply.Bulk(NameOf(state));
  reply.Integer(state == LinkState::kStreaming ? upstream.position.offset : -1);
}

}  // namespace larder
