#include "server/replication/failover.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/engine.h"
#include "engine/replication/role.h"
#include "engine/replication_log/replication_log.h"
#include "engine/system/log.h"
#include "server/config/address.h"
#include "server/net/network.h"
#include "server/replication/replicas.h"
#include "server/replication/replication.h"
#include "server/replication/upstream_record.h"
#include "server/server.h"
#include "server/session/session.h"

namespace larder {

Status Failover::Begin(const Plan& plan) {
  if (state_ != State::kNone) return Error("FAILOVER already in progress.");
  if (server_.replication().following()) {
    return Error("FAILOVER is not valid when server is a replica.");
  }
  const std::vector<Replicas::Report> replicas = server_.replicas().reports();
  if (replicas.empty()) return Error("FAILOVER requires connected replicas.");
  if (plan.forced && (plan.timeout_millis == 0 || plan.target.empty())) {
    return Error("FAILOVER with force option requires both a timeout and target HOST and IP.");
  }
  if (!plan.target.empty()) {
    const auto target = std::ranges::find(replicas, plan.target, &Replicas::Report::address);
    if (target == replicas.end()) return Error("FAILOVER target HOST and PORT is not a replica.");
    if (!target->online()) return Error("FAILOVER target replica is not online.");
  }
  server_.pause().SetFailingOver(true);
  // Maintenance must stop writing too.
  SetReplica(server_.engine().keyspace(), true).IgnoreError();
  server_.replicas().Wake(/*urgent=*/true);
  plan_ = plan;
  begun_at_ = SteadyMillis();
  state_ = State::kWaitingForSync;
  Log(LogLevel::kNotice, "FAILOVER: holding writes back until a replica has caught up");
  return OkStatus();
}

Status Failover::Abort(Transaction& txn, std::string_view reason) {
  const State state = state_;
  if (state == State::kNone) return Error("No failover in progress.");
  Log(LogLevel::kWarning, fmt::format("FAILOVER abandoned: {}", reason));
  const Status status = state == State::kHandingOver
                            ? server_.replication().FollowAtOnce(txn, {})
                            : SetReplica(server_.engine().keyspace(), false);
  End();
  return status;
}

void Failover::Tick() {
  if (state_ != State::kWaitingForSync) return;
  // The commit queue has logged any failure.
  RunAlone(server_, [this](Transaction& txn) { return Advance(txn); }).IgnoreError();
}

Status Failover::Advance(Transaction& txn) {
  if (state_ != State::kWaitingForSync) return OkStatus();
  std::optional<Address> successor = FindSuccessor();
  if (!successor) {
    if (plan_.timeout_millis == 0 || SteadyMillis() - begun_at_ < plan_.timeout_millis) {
      return OkStatus();
    }
    if (!plan_.forced) return Abort(txn, "no replica caught up in time");
    successor = plan_.target;
  }
  Log(LogLevel::kNotice, "FAILOVER: handing over to " + Describe(*successor));
  state_ = State::kHandingOver;
  return server_.replication().FollowAtOnce(txn, *successor);
}

std::optional<Address> Failover::FindSuccessor() const {
  const int64_t end = server_.engine().replication_log().logged_offset();
  for (const Replicas::Report& replica : server_.replicas().reports()) {
    const bool wanted = plan_.target.empty() || plan_.target == replica.address;
    if (wanted && replica.logged_offset == end) return replica.address;
  }
  return std::nullopt;
}

void Failover::Finish() {
  if (state_ == State::kHandingOver) End();
}

void Failover::End() {
  state_ = State::kNone;
  server_.pause().SetFailingOver(false);
  server_.network().WakeWaitingLoops();
}

}  // namespace larder
