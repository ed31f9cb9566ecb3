#include "server/introspection/health.h"

#include "engine/admin/storage_admin.h"
#include "engine/disk/disk_space.h"
#include "server/replication/server_role.h"
#include "server/statistics/info_section.h"

namespace larder {
namespace {

std::string_view ProblemOf(LinkState state) {
  if (state == LinkState::kSyncing) return "This replica is loading a full copy from its primary.";
  return state == LinkState::kStopped
             ? "This replica has stopped following its primary. INFO replication says why."
             : "This replica's link to its primary is down. INFO replication says why.";
}

}  // namespace

std::vector<std::string_view> HealthCheck::Problems() const {
  const StorageAdmin::LogFigures log = admin_.log_figures();
  std::vector<std::string_view> problems;
  if (admin_.damaged()) problems.emplace_back("A file is damaged: see the log.");
  if (role_.loading()) problems.emplace_back("The data is still loading.");
  if (log.failed) {
    problems.emplace_back("Writes are failing. The server's log says why.");
  } else if (log.sync_overdue) {
    problems.emplace_back("The sync to disk is overdue: a power cut would lose recent writes.");
  }
  if (disk_space_.low()) {
    problems.emplace_back("The disk is full: commands that add data are refused.");
  }
  if (role_.is_stale()) problems.push_back(ProblemOf(role_.link_status().state));
  return problems;
}

void AddHealthInfo(InfoSection& info, const HealthCheck& health) {
  info.Add("healthy", health.Problems().empty(), {"healthy", "Whether the health check passes."});
}

}  // namespace larder
