#include "server/introspection/health.h"

#include "engine/commit/durability.h"
#include "engine/disk/disk_space.h"
#include "engine/engine.h"
#include "server/replication/replication.h"
#include "server/server.h"

namespace larder {
namespace {

std::string_view ProblemOf(LinkState state) {
  if (state == LinkState::kSyncing) return "This replica is loading a full copy from its primary.";
  return state == LinkState::kStopped
             ? "This replica has stopped following its primary. INFO replication says why."
             : "This replica's link to its primary is down. INFO replication says why.";
}

}  // namespace

std::vector<std::string_view> HealthProblems(Server& server) {
  const Durability& commits = server.engine().keyspace().durability();
  const Replication& replication = server.replication();
  std::vector<std::string_view> problems;
  if (server.engine().admin().damaged()) problems.emplace_back("A file is damaged: see the log.");
  if (replication.loading()) problems.emplace_back("The data is still loading.");
  if (commits.marks().failed()) {
    problems.emplace_back("Writes are failing. The server's log says why.");
  } else if (server.engine().admin().log_figures().sync_overdue) {
    problems.emplace_back("The sync to disk is overdue: a power cut would lose recent writes.");
  }
  if (server.engine().disk_space().low()) {
    problems.emplace_back("The disk is full: commands that add data are refused.");
  }
  if (replication.is_stale()) problems.push_back(ProblemOf(replication.status().state));
  return problems;
}

}  // namespace larder
