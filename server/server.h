#ifndef LARDER_SERVER_SERVER_H_
#define LARDER_SERVER_SERVER_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "encoding/status.h"
#include "engine/memory/memory_account.h"
#include "engine/system/mutex.h"
#include "server/commands/admin/reconfigurable.h"
#include "server/introspection/info.h"
#include "server/process/page_keeper.h"
#include "server/session/session_table.h"
#include "server/session/undelivered_output.h"
#include "server/transport/tls.h"

namespace larder {

class AccessControl;
class Backups;
class ClientLines;
class CommandTable;
class DenialLog;
class Dispatcher;
class Engine;
class HealthCheck;
class Keyspace;
class LatencyMonitor;
class Listener;
class MetricsServer;
class Monitors;
class Network;
class Notifications;
struct Options;
class Replicas;
class Replication;
class Scripting;
class SlowLog;
class StateCheck;
class Statistics;
class Subscriptions;
class Tracking;
class Vitals;
class Workers;

// The wiring: it makes the parts of a server, gives each what it uses, and starts and stops them in
// order. Only main.cc and tests include this. Thread-safe once it is open.
class Server : private Reconfigurable {
 public:
  // Listens and locks the directory. `options` outlive the server.
  static StatusOr<std::unique_ptr<Server>> Open(Options& options);
  ~Server() override;

  // Opens the store and starts the work in the background, unless that has been done.
  Status Load();
  // Serves until Stop, and returns when everything is on the disk. Meanwhile another thread
  // loads, and then calls `on_ready`; until then clients get LOADING.
  Status Run(const std::function<void()>& on_ready);
  void Stop();

  // For tests, which run requests without a network.
  Dispatcher& dispatcher() { return *dispatcher_; }
  Keyspace& keyspace();

 private:
  class EngineEvents;

  explicit Server(Options& options);
  Status PrepareEngine();
  // False if it had begun already.
  bool BeginStopping();
  void MakeFeatures();
  void MakeNetwork(std::vector<std::unique_ptr<Listener>> listeners);
  void ConnectFeatures();
  void BindCommands();
  void AddInfoSections();
  Status StartMetrics();

  Status Accept(const Options& proposed, Words names_and_values) override;
  void ApplyOptions() override;

  Options& options_;
  // Before all that has a charge in them.
  MemoryAccount memory_;
  UndeliveredOutput undelivered_;
  std::unique_ptr<CommandTable> commands_;
  std::unique_ptr<Statistics> statistics_;
  std::unique_ptr<Vitals> vitals_;
  PageKeeper page_keeper_;
  std::unique_ptr<Scripting> scripting_;
  // For commands that only read or write keys. They give way to the loops.
  std::unique_ptr<Workers> data_workers_;
  std::unique_ptr<Workers> workers_;
  TlsConfig tls_;
  std::unique_ptr<Network> network_;
  std::unique_ptr<Replicas> replicas_;
  SessionTable sessions_;
  std::unique_ptr<Dispatcher> dispatcher_;
  std::unique_ptr<StateCheck> disk_space_check_;

  std::unique_ptr<Subscriptions> subscriptions_;
  std::unique_ptr<DenialLog> denials_;
  std::unique_ptr<AccessControl> access_;
  std::unique_ptr<Notifications> notifications_;
  std::unique_ptr<Tracking> tracking_;
  std::unique_ptr<ClientLines> client_lines_;
  std::unique_ptr<Monitors> monitors_;
  std::unique_ptr<SlowLog> slow_log_;
  std::unique_ptr<LatencyMonitor> latency_monitor_;

  bool loaded_ = false;
  std::atomic<bool> stopping_ = false;
  // Held throughout ApplyOptions.
  Mutex options_mutex_;

  // After all that the engine's threads may call, so that they stop first.
  std::unique_ptr<EngineEvents> engine_events_;
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<Backups> backups_;
  std::unique_ptr<Replication> replication_;
  std::unique_ptr<HealthCheck> health_;
  Info info_;
  // Null without a metrics-port. Last, since its threads read all the rest.
  std::unique_ptr<MetricsServer> metrics_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SERVER_H_
