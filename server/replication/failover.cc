#include "server/replication/failover.h"

#include <fmt/core.h>

#include <algorithm>
#include <cassert>
#include <utility>

#include "engine/replication/role.h"
#include "engine/replication_log/replication_log.h"
#include "engine/system/log.h"
#include "engine/transaction/transaction.h"
#include "server/config/address.h"
#include "server/dispatch/pause.h"
#include "server/replication/replicas.h"
#include "server/replication/server_role.h"
#include "server/replication/upstream_record.h"
#include "server/threads/steady_clock.h"

namespace larder {

Failover::Failover(Keyspace& keyspace, const ReplicationLog& log, ServerRole& role,
                   Replicas& replicas, Pause& pause, std::function<void()> wake_clients)
    : keyspace_(keyspace),
      log_(log),
      role_(role),
      replicas_(replicas),
      pause_(pause),
      wake_clients_(std::move(wake_clients)) {}

Status Failover::Begin(const Transaction& txn, const Plan& plan) {
  assert(txn.HasEveryLock());
  if (state_ != State::kNone) return Error("FAILOVER already in progress.");
  if (role_.following()) {
    return Error("FAILOVER is not valid when server is a replica.");
  }
  const std::vector<Replicas::Report> replicas = replicas_.reports();
  if (replicas.empty()) return Error("FAILOVER requires connected replicas.");
  if (plan.forced && (plan.timeout_millis == 0 || plan.target.empty())) {
    return Error("FAILOVER with force option requires both a timeout and target HOST and IP.");
  }
  if (!plan.target.empty()) {
    const auto target = std::ranges::find(replicas, plan.target, &Replicas::Report::address);
    if (target == replicas.end()) return Error("FAILOVER target HOST and PORT is not a replica.");
    if (!target->online()) return Error("FAILOVER target replica is not online.");
  }
  pause_.SetFailingOver(true);
  // Maintenance must stop writing too.
  SetReplica(txn.keyspace(), true).IgnoreError();
  replicas_.Wake(/*urgent=*/true);
  plan_ = plan;
  begun_at_ = SteadyMillis();
  state_ = State::kWaitingForSync;
  Log(LogLevel::kNotice, "FAILOVER: holding writes back until a replica has caught up");
  return OkStatus();
}

Status Failover::Abort(Transaction& txn, std::string_view reason) {
  assert(txn.HasEveryLock());
  const State state = state_;
  if (state == State::kNone) return Error("No failover in progress.");
  Log(LogLevel::kWarning, fmt::format("FAILOVER abandoned: {}", reason));
  const Status status =
      state == State::kHandingOver ? role_.FollowAtOnce(txn, {}) : SetReplica(keyspace_, false);
  End();
  return status;
}

void Failover::Tick() {
  if (state_ != State::kWaitingForSync) return;
  // The commit queue has logged any failure.
  RunWithEveryLock(keyspace_, [this](Transaction& txn) { return Advance(txn); }).IgnoreError();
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
  return role_.FollowAtOnce(txn, *successor);
}

std::optional<Address> Failover::FindSuccessor() const {
  const int64_t end = log_.logged_offset();
  for (const Replicas::Report& replica : replicas_.reports()) {
    const bool wanted = plan_.target.empty() || plan_.target == replica.address;
    if (wanted && replica.logged_offset == end) return replica.address;
  }
  return std::nullopt;
}

void Failover::Finish() {
  if (state_ == State::kHandingOver) End();
}

void Failover::OnLinkFailure(const Status& cause) {
  if (state_ != State::kHandingOver) return;
  // The commit queue has logged any failure.
  RunWithEveryLock(keyspace_, [&](Transaction& txn) {
    return Abort(txn, MessageOf(cause));
  }).IgnoreError();
}

void Failover::End() {
  state_ = State::kNone;
  pause_.SetFailingOver(false);
  wake_clients_();
}

}  // namespace larder
