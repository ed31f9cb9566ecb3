#include "server/replication/server_role.h"

#include <fmt/core.h>

#include <cassert>
#include <optional>
#include <utility>

#include "engine/commit/durability.h"
#include "engine/replication/role.h"
#include "engine/system/log.h"
#include "engine/transaction/key_locks.h"
#include "engine/transaction/keyspace.h"
#include "server/config/address.h"
#include "server/config/options.h"
#include "server/dispatch/call.h"
#include "server/replication/upstream_record.h"
#include "server/scripting/function_registry.h"

namespace larder {
namespace {

// Another primary may share the history, as after a failover. A promoted store leaves it for good.
Upstream Redirect(Upstream upstream, const Address& primary) {
  upstream.unsynced = !primary.empty() && (upstream.unsynced || upstream.primary.empty());
  upstream.primary = primary;
  if (primary.empty()) upstream.position.history.clear();
  return upstream;
}

StatusOr<Address> PrimaryAtStart(const std::optional<Upstream>& stored, std::string_view option) {
  if (option.empty()) return stored ? stored->primary : Address();
  ASSIGN_OR_RETURN(Address wanted, ParseAddress(option));
  if (wanted.empty() || !stored || !stored->primary.empty()) return wanted;
  Log(LogLevel::kWarning,
      fmt::format("Ignoring `replicaof {}`: this directory was promoted, and following would "
                  "discard what was written since. Remove the option, or send REPLICAOF",
                  option));
  return Address();
}

}  // namespace

ServerRole::ServerRole(Options& options, Keyspace& keyspace, FunctionRegistry& functions,
                       LinkStatus& status, OnChange on_change)
    : options_(options),
      keyspace_(keyspace),
      functions_(functions),
      status_(status),
      on_change_(std::move(on_change)) {
  // What INFO says until Load, so that Sentinel does not take a replica for a primary.
  status_.Mirror(
      {.primary = ParseAddress(options.replicaof.load()).value_or(Address()), .unsynced = true});
}

Status ServerRole::Load() {
  return RunWithEveryLock(keyspace_, [this](Transaction& txn) -> Status {
    ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(txn));
    ASSIGN_OR_RETURN(const Address primary, PrimaryAtStart(stored, options_.replicaof.load()));
    if (stored || !primary.empty()) return FollowAtOnce(txn, primary);
    options_.replicaof.store({});
    status_.Mirror({});
    return OkStatus();
  });
}

StatusOr<bool> ServerRole::Follow(Call& call, const Address& primary) {
  assert(call.txn.HasEveryLock() && call.txn.io_mode() == IoMode::kMayWait);
  ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(call.txn));
  const Upstream before = stored.value_or(Upstream());
  const bool tries_again = !primary.empty() && status_.state == LinkState::kStopped;
  if (before.primary == primary && !tries_again) return false;
  const Upstream after = Redirect(before, primary);
  WriteUpstream(call.txn, after);
  // At once, since a CONFIG REWRITE may come next in the same transaction.
  options_.replicaof.store(FormatAddress(primary));
  call.Defer([this, after] { Adopt(after); });
  return true;
}

Status ServerRole::FollowAtOnce(Transaction& txn, const Address& primary) {
  assert(txn.HasEveryLock());
  ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(txn));
  const Upstream upstream = Redirect(stored.value_or(Upstream()), primary);
  // A store that has opened only for reading gets the record from OnRecovery.
  if (!keyspace_.durability().marks().failed()) WriteUpstream(txn, upstream);
  options_.replicaof.store(FormatAddress(primary));
  Adopt(upstream);
  return OkStatus();
}

Status ServerRole::OnRecovery(Transaction& txn) {
  ASSIGN_OR_RETURN(const std::optional<Upstream> stored, ReadUpstream(txn));
  const Address primary = status_.upstream.load().primary;
  return stored.value_or(Upstream()).primary.empty() && primary.empty()
             ? OkStatus()
             : FollowAtOnce(txn, primary);
}

Status ServerRole::DiscardAbandonedSnapshot() {
  if (following() || !status_.incomplete) return OkStatus();
  return RunWithEveryLock(keyspace_, [this](Transaction& txn) -> Status {
    if (following()) return OkStatus();
    Log(LogLevel::kWarning, "Discarding a snapshot that was only partly loaded: no key is left");
    RETURN_IF_ERROR(DiscardData(txn, functions_));
    WriteUpstream(txn, {});
    status_.Mirror({});
    return OkStatus();
  });
}

void ServerRole::Adopt(const Upstream& upstream) {
  assert(keyspace_.lock_table().IsWhollyLocked());
  const bool follows = !upstream.primary.empty();
  // The commit queue has logged any failure.
  SetReplica(keyspace_, follows).IgnoreError();
  const bool followed = following_.exchange(follows);
  keyspace_.KeepExpired(Keyspace::kFollowing, follows);
  if (follows) Log(LogLevel::kNotice, "Following " + Describe(upstream.primary));
  if (followed && !follows) Log(LogLevel::kNotice, "No longer following: accepting writes");
  on_change_(upstream, followed);
}

}  // namespace larder
