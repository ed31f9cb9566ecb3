#ifndef LARDER_SERVER_REPLICATION_REPORT_H_
#define LARDER_SERVER_REPLICATION_REPORT_H_

#include <cstdint>
#include <string>
#include <utility>

#include "encoding/upstream.h"

namespace larder {

class Failover;
class InfoSection;
struct Options;
class Replicas;
class ReplicationLog;
class Reply;
class ServerRole;
class Statistics;

// The server's role and its replicas, as INFO and ROLE give them. Thread-safe.
class ReplicationReport {
 public:
  // `run_id` is shown as the id of a store that has no history.
  ReplicationReport(const Options& options, ReplicationLog& log, const ServerRole& role,
                    const Replicas& replicas, const Failover& failover, std::string run_id)
      : options_(options),
        log_(log),
        role_(role),
        replicas_(replicas),
        failover_(failover),
        run_id_(std::move(run_id)) {}

  void WriteInfo(InfoSection& info) const;
  void WriteRole(Reply& reply) const;

 private:
  // In the stream of the Redis that the server follows, or else in its own.
  int64_t OffsetOf(const Upstream& upstream) const;
  void AddLink(InfoSection& info, const Upstream& upstream) const;
  void AddReplicas(InfoSection& info) const;
  void AddHistory(InfoSection& info, const Upstream& upstream) const;

  const Options& options_;
  ReplicationLog& log_;
  const ServerRole& role_;
  const Replicas& replicas_;
  const Failover& failover_;
  const std::string run_id_;
};

// Replication's parts of the sections of INFO.
void AddReplicationInfo(InfoSection& info, const ReplicationReport& report);
void AddLoadingInfo(InfoSection& info, const ServerRole& role);
void AddSyncStats(InfoSection& info, const Statistics& statistics);

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPORT_H_
