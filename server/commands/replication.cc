// The commands about the server's role. A Larder may follow a Redis, but has no replicas itself.

#include "server/replication/replication.h"

#include "engine/commit_queue.h"
#include "engine/engine.h"
#include "server/commands/families.h"
#include "server/commands/timeout.h"
#include "server/dispatch/call.h"
#include "server/replication/address.h"
#include "server/replication/report.h"
#include "server/server.h"

namespace larder {
namespace {

// REPLICAOF host port | NO ONE
Status ReplicaOf(Call& call) {
  ASSIGN_OR_RETURN(const Address primary, ParseAddress(call.args[1], call.args[2]));
  ASSIGN_OR_RETURN(const bool changed, call.server.replication().Follow(call, primary));
  if (changed || primary.empty()) return call.reply.Ok();
  return call.reply.Simple("OK Already connected to specified master");
}

// ROLE
Status Role(Call& call) {
  ReplyWithRole(call.server.replication(), call.reply);
  return OkStatus();
}

// No replica will come, so the reply that has been written is sent when the time is up.
Status AwaitReplicas(Call& call, int64_t replicas, int64_t timeout_millis) {
  if (replicas <= 0 || !call.CanBlock()) return OkStatus();
  return call.Block({.keys = {}, .type = {}, .timeout_millis = timeout_millis});
}

// WAIT numreplicas timeout
Status WaitForReplicas(Call& call) {
  if (call.server.replication().following()) {
    return Error(
        "WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a "
        "replica is configured to be writable (which is not the default) writes to replicas are "
        "just local and are not propagated.");
  }
  ASSIGN_OR_RETURN(const int64_t replicas, call.args.Int(1));
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutMillis(call, 2));
  call.reply.Integer(0);
  return AwaitReplicas(call, replicas, timeout);
}

// WAITAOF numlocal numreplicas timeout
Status WaitForSync(Call& call) {
  ASSIGN_OR_RETURN(const int64_t local, call.args.IntBetween(1, 0, 1));
  ASSIGN_OR_RETURN(const int64_t replicas,
                   call.args.NonNegative(2, "value is out of range, must be positive"));
  ASSIGN_OR_RETURN(const int64_t timeout, ParseTimeoutMillis(call, 3));
  if (call.server.replication().following()) {
    return Error(
        "WAITAOF cannot be used with replica instances. Please also note that writes to replicas "
        "are just local and are not propagated.");
  }
  CommitQueue& commits = call.txn.engine().commits();
  RETURN_IF_ERROR(commits.Commit(Patience::kMayWait));
  const GroupId written = commits.logged();
  if ((local == 1 || replicas > 0) && call.CanBlock()) RETURN_IF_ERROR(commits.Sync());
  call.reply.Array(2);
  call.reply.Integer(commits.synced() >= written ? 1 : 0);
  call.reply.Integer(0);
  return AwaitReplicas(call, replicas, timeout);
}

// Unlike Redis's it works while loading, which lasts for as long as the primary stays away.
constexpr uint32_t kChangesRole = kAdmin | kNoScript | kLoading | kStale | kLocksEverything | kSlow;

// clang-format off
constexpr CommandRow kRows[] = {
    {"replicaof", 3, kChangesRole, {}, ReplicaOf,
     "host port | NO ONE", "Copies a Redis and follows its writes, or stops and accepts writes."},
    {"role", 1, kNoScript | kLoading | kStale | kFast | kRepeatable | kDangerous, {}, Role,
     "", "Tells whether the server is a primary or follows one."},
    {"slaveof", 3, kChangesRole, {}, ReplicaOf,
     "host port | NO ONE", "The older name of REPLICAOF."},
    {"wait", 3, kBlocking | kConnectionCategory | kRepeatable, {}, WaitForReplicas,
     "numreplicas timeout", "Waits for replicas, of which there are none, and counts them."},
    {"waitaof", 4, kBlocking | kConnectionCategory | kSlow, {}, WaitForSync,
     "numlocal numreplicas timeout", "Waits until the earlier writes are synced to the disk."},
};
// clang-format on

}  // namespace

CommandFamily ReplicationCommands() { return {"server", kRows}; }

}  // namespace larder
