#include "server/replication/role_check.h"

#include "engine/transaction/transaction.h"
#include "server/config/options.h"
#include "server/replication/failover.h"
#include "server/replication/replicas.h"
#include "server/replication/server_role.h"

namespace larder {

Status RoleCheck::Permits(uint32_t flags, bool has_written) const {
  const bool restricts = role_.following() || role_.loading() || replicas_.required() != 0;
  return restricts ? CheckRestrictions(flags, has_written) : OkStatus();
}

Status RoleCheck::CheckRestrictions(uint32_t flags, bool has_written) const {
  // The role cannot change before it has been read.
  if (role_.loading() &&
      ((flags & kLoading) == 0 || (!role_.started() && (flags & kLocksEverything) != 0))) {
    return CodedError("LOADING Redis is loading the dataset in memory");
  }
  // A failover holds writers back until it is known who is the primary.
  if (failover_.state() != Failover::State::kNone) return OkStatus();
  if (role_.following() && (flags & kWrite) != 0) return ReadOnlyError();
  if (role_.is_stale() && !options_.replica_serve_stale_data && (flags & kStale) == 0) {
    return CodedError(
        "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.");
  }
  if ((flags & kWrite) != 0 && !has_written && replicas_.good() < replicas_.required()) {
    return CodedError("NOREPLICAS Not enough good replicas to write.");
  }
  return OkStatus();
}

}  // namespace larder
