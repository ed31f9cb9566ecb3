#ifndef LARDER_SERVER_REPLICATION_REPLICATION_H_
#define LARDER_SERVER_REPLICATION_REPLICATION_H_

#include <functional>
#include <memory>
#include <string>

#include "encoding/status.h"
#include "encoding/upstream.h"
#include "engine/system/background_task.h"
#include "server/replication/failover.h"
#include "server/replication/follower.h"
#include "server/replication/graceful_shutdown.h"
#include "server/replication/larder_receiver.h"
#include "server/replication/link_status.h"
#include "server/replication/redis/redis_receiver.h"
#include "server/replication/report.h"
#include "server/replication/role_check.h"
#include "server/replication/server_role.h"

namespace larder {

class DiskSpace;
class Dispatcher;
class Keyspace;
struct Options;
class Replicas;
class ReplicationLog;
class Scripting;
class SessionTable;
class Subscriptions;
class TlsConfig;

// The wiring of replication. It hands out its parts, each of which has a header of its own, so only
// the server's wiring includes this one.
class Replication {
 public:
  // The constructor gives each part those that it uses, and keeps no copy of this.
  struct Arguments {
    Options& options;
    const TlsConfig& tls;
    Keyspace& keyspace;
    ReplicationLog& log;
    const DiskSpace& disk_space;
    SessionTable& sessions;
    Dispatcher& dispatcher;
    Scripting& scripting;
    Subscriptions& subscriptions;
    // The engine wakes their feeds, so they outlive it, which the parts here do not.
    Replicas& replicas;
    std::string run_id;
    std::function<void()> wake_clients;
    std::function<void()> stop_server;
  };

  explicit Replication(const Arguments& given);
  ~Replication() { Stop(); }

  // Loads the role, and starts the threads that it calls for.
  Status Start();
  // Ends the link and the feeds, and leaves the role as it is.
  void Stop();

  ServerRole& role() { return role_; }
  Failover& failover() { return failover_; }
  GracefulShutdown& shutdown() { return shutdown_; }
  RoleCheck& check() { return check_; }
  ReplicationReport& report() { return report_; }

 private:
  void OnRoleChange(const Upstream& upstream, bool was_following);
  void Tick();

  const SessionTable& sessions_;
  BlockedClients& blocked_clients_;
  Replicas& replicas_;

  LinkStatus status_;
  ServerRole role_;
  Failover failover_;
  GracefulShutdown shutdown_;
  RoleCheck check_;
  ReplicationReport report_;
  const LarderReceiver larder_receiver_;
  const RedisReceiver redis_receiver_;
  Follower follower_;
  std::unique_ptr<BackgroundTask> ticker_;
};

}  // namespace larder

#endif  // LARDER_SERVER_REPLICATION_REPLICATION_H_
