// The commands that clients use to set a server's role, and to wait for its replicas.

#include <limits>

#include "engine/commit/durability.h"
#include "engine/replication_log/replication_log.h"
#include "engine/transaction/keyspace.h"
#include "server/commands/arguments/timeout.h"
#include "server/commands/families.h"
#include "server/config/address.h"
#include "server/dispatch/features.h"
#include "server/replication/failover.h"
#include "server/replication/replicas.h"
#include "server/replication/report.h"
#include "server/replication/server_role.h"

namespace larder {
namespace {

// REPLICAOF host port | NO ONE
Status ReplicaOf(Call& call, ServerRole& role, const Failover& failover) {
  if (failover.state() != Failover::State::kNone) {
    return Error("REPLICAOF not allowed while failing over.");
  }
  ASSIGN_OR_RETURN(const Address primary, ParseAddress(call.args[1], call.args[2]));
  ASSIGN_OR_RETURN(const bool changed, role.Follow(call, primary));
  if (changed || primary.empty()) return call.reply.Ok();
  return call.reply.Simple("OK Already connected to specified master");
}

StatusOr<Failover::Plan> ParseFailoverPlan(Args args) {
  using Limits = std::numeric_limits<int>;
  Failover::Plan plan;
  for (ArgReader options(args, 1); !options.done();) {
    if (plan.timeout_millis == 0 && options.Take("TIMEOUT", 1)) {
      ASSIGN_OR_RETURN(plan.timeout_millis, options.Int());
      if (plan.timeout_millis <= 0) return Error("FAILOVER timeout must be greater than 0");
    } else if (plan.target.empty() && options.Take("TO", 2)) {
      plan.target.host = *options.Next();
      ASSIGN_OR_RETURN(plan.target.port, options.IntBetween(Limits::min(), Limits::max()));
    } else if (!plan.forced && options.Take("FORCE")) {
      plan.forced = true;
    } else {
      return SyntaxError();
    }
  }
  return plan;
}

// FAILOVER [TO host port [FORCE]] [TIMEOUT milliseconds] | ABORT
Status FailOver(Call& call, Failover& failover) {
  if (call.args.size() == 2 && call.args.Is(1, "ABORT")) {
    RETURN_IF_ERROR(failover.Abort(call.txn, "by FAILOVER ABORT"));
  } else {
    ASSIGN_OR_RETURN(const Failover::Plan plan, ParseFailoverPlan(call.args));
    RETURN_IF_ERROR(failover.Begin(call.txn, plan));
  }
  return call.reply.Ok();
}

// ROLE
Status Role(Call& call, const ReplicationReport& report) {
  report.WriteRole(call.reply);
  return OkStatus();
}

// The replication offset after all that has been written so far.
StatusOr<int64_t> LogEverything(Call& call, Durability& durability, const ReplicationLog& log) {
  const Status status = durability.WriteLog(call.txn.io_mode());
  RETURN_IF_ERROR(IsWouldBlock(status) ? call.txn.Abort(status) : status);
  return log.logged_offset();
}

Status ReplyOnceSatisfied(Call& call, Replicas& replicas, int64_t timeout_millis, Wait::Poll poll) {
  if (poll(call.reply) || !call.CanBlock()) return OkStatus();
  replicas.Wake(/*urgent=*/true);
  return call.Block({.timeout_millis = timeout_millis, .poll = std::move(poll)});
}

// WAIT numreplicas timeout
Status WaitForReplicas(Call& call, const ServerRole& role, Durability& durability,
                       const ReplicationLog& log, Replicas& replicas) {
  if (role.following()) {
    return Error(
        "WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a "
        "replica is configured to be writable (which is not the default) writes to replicas are "
        "just local and are not propagated.");
  }
  ASSIGN_OR_RETURN(const int64_t wanted, call.args.Int(1));
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutMillis(call, 2));
  ASSIGN_OR_RETURN(const int64_t offset, LogEverything(call, durability, log));
  return ReplyOnceSatisfied(call, replicas, timeout, [=, &replicas](Reply& reply) {
    const int64_t count = replicas.CountLogged(offset);
    reply.Integer(count);
    return count >= wanted;
  });
}

// WAITAOF numlocal numreplicas timeout
Status WaitForSync(Call& call, const ServerRole& role, Durability& durability,
                   const ReplicationLog& log, Replicas& replicas) {
  ASSIGN_OR_RETURN(const int64_t local, call.args.IntBetween(1, 0, 1));
  ASSIGN_OR_RETURN(const int64_t wanted, call.args.NonNegative(2));
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutMillis(call, 3));
  if (role.following()) {
    return Error(
        "WAITAOF cannot be used with replica instances. Please also note that writes to replicas "
        "are just local and are not propagated.");
  }
  ASSIGN_OR_RETURN(const int64_t offset, LogEverything(call, durability, log));
  const GroupId written = durability.marks().logged();
  if ((local == 1 || wanted > 0) && call.CanBlock()) RETURN_IF_ERROR(durability.Sync());
  const int64_t synced_here = durability.marks().synced() >= written ? 1 : 0;
  return ReplyOnceSatisfied(call, replicas, timeout, [=, &replicas](Reply& reply) {
    const int64_t count = replicas.CountSynced(offset);
    reply.Array(2);
    reply.Integer(synced_here);
    reply.Integer(count);
    return count >= wanted;
  });
}

// Unlike Redis's it works while loading, which lasts for as long as the primary stays away.
constexpr uint32_t kChangesRole =
    kAdmin | kNoScript | kLoading | kStale | kLocksEverything | kLocksSettings | kSlow;

// clang-format off
constexpr CommandRow kRows[] = {
    {"failover", -1, (kChangesRole & ~kLoading) | kNoMulti, {}, With<FailOver>,
     "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]",
     "Changes places with a replica, and loses no write."},
    {"replicaof", 3, kChangesRole, {}, With<ReplicaOf>,
     "host port | NO ONE", "Copies a Larder or a Redis and follows its writes, or stops that."},
    {"role", 1, kNoScript | kLoading | kStale | kFast | kRepeatable | kDangerous, {}, With<Role>,
     "", "Tells whether the server is a primary or a replica, and of whom."},
    {"slaveof", 3, kChangesRole, {}, With<ReplicaOf>,
     "host port | NO ONE", "The older name of REPLICAOF."},
    {"wait", 3, kBlocking | kConnectionCategory | kRepeatable, {}, With<WaitForReplicas>,
     "numreplicas timeout", "Waits until replicas have logged the earlier writes."},
    {"waitaof", 4, kBlocking | kConnectionCategory | kSlow, {}, With<WaitForSync>,
     "numlocal numreplicas timeout",
     "Waits until the earlier writes are synced to the disk, here and on replicas."},
};
// clang-format on

}  // namespace

CommandFamily ReplicationCommands() { return {"server", kRows}; }

}  // namespace larder
