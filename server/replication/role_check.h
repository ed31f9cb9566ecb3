#ifndef LARDER_SERVER_REPLICATION_ROLE_CHECK_H_
#define LARDER_SERVER_REPLICATION_ROLE_CHECK_H_

#include <cstdint>

#include "encoding/status.h"
#include "server/dispatch/admission_checks.h"

namespace larder {

class Failover;
struct Options;
class Replicas;
class ServerRole;

// Replication's part in admission: LOADING, READONLY, MASTERDOWN and NOREPLICAS.
class RoleCheck final : public StateCheck {
 public:
  RoleCheck(const Options& options, const ServerRole& role, const Replicas& replicas,
            const Failover& failover)
      : options_(options), role_(role), replicas_(replicas), failover_(failover) {}

  Status Permits(uint32_t flags, bool has_written) const override;

 private:
  Status CheckRestrictions(uint32_t flags, bool has_written) const;

  const Options& options_;
  const ServerRole& role_;
  const Replicas& replicas_;
  const Failover& failover_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_ROLE_CHECK_H_
