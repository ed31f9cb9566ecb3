#ifndef LARDER_SERVER_SERVER_H_
#define LARDER_SERVER_SERVER_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "encoding/status.h"
#include "engine/memory/memory_account.h"
#include "server/dispatch/pause.h"
#include "server/session/undelivered_output.h"
#include "server/transport/tls.h"

namespace larder {

class AccessControl;
class Backups;
class BlockedClients;
class CommandTable;
class Engine;
class LatencyMonitor;
class MetricsServer;
class Monitors;
class Network;
class Notifications;
class Observer;
struct Options;
class Replicas;
class Replication;
class Scripting;
class Session;
class SlowLog;
class Statistics;
class Subscriptions;
class Tracking;
class Vitals;
class Watches;
class Workers;

// The parts of a running server, and their wiring. Thread-safe once it is open.
class Server {
 public:
  // Listens and locks the directory. `options` outlive the server.
  static StatusOr<std::unique_ptr<Server>> Open(Options& options);
  ~Server();

  // Opens the store and starts the work in the background, unless that has been done.
  Status Load();
  // Serves until Stop, and returns when everything is on the disk. Meanwhile another thread
  // loads, and then calls `on_ready`; until then clients get LOADING.
  Status Run(const std::function<void()>& on_ready);
  void Stop();
  bool stopping() const { return stopping_; }

  Options& options() { return options_; }
  // Brings every part into line with options().
  void ApplyOptions();

  MemoryAccount& memory() { return memory_; }
  UndeliveredOutput& undelivered() { return undelivered_; }
  Engine& engine() { return *engine_; }
  const CommandTable& commands() const { return *commands_; }
  Statistics& statistics() { return *statistics_; }
  Vitals& vitals() { return *vitals_; }
  Scripting& scripting() { return *scripting_; }
  Workers& workers() { return *workers_; }
  // For commands that only read or write keys. They give way to the loops.
  Workers& data_workers() { return *data_workers_; }
  TlsConfig& tls() { return tls_; }
  Network& network() { return *network_; }
  Backups& backups() { return *backups_; }
  Pause& pause() { return *pause_; }
  Replicas& replicas() { return *replicas_; }
  Replication& replication() { return *replication_; }
  std::span<Observer* const> observers() const { return observers_; }

  AccessControl& access() { return *access_; }
  BlockedClients& blocked_clients() { return *blocked_clients_; }
  Watches& watches() { return *watches_; }
  Subscriptions& subscriptions() { return *subscriptions_; }
  Tracking& tracking() { return *tracking_; }
  Monitors& monitors() { return *monitors_; }
  SlowLog& slow_log() { return *slow_log_; }
  LatencyMonitor& latency_monitor() { return *latency_monitor_; }

  // While this is not OK, it is the reply to every command without kAllowBusy, and to those that
  // were waiting for a lock.
  Status busy() const;
  void set_busy(Status error);

  bool NeedsAuthentication(const Session& session) const;

  uint64_t NewClientId() { return ++last_client_id_; }
  // The connected clients, in the order of their ids.
  void Welcome(const std::shared_ptr<Session>& session);
  void Forget(Session& session);
  std::vector<std::shared_ptr<Session>> sessions() const;
  std::shared_ptr<Session> FindSession(uint64_t id) const;
  size_t session_count() const;
  // What they hold in buffers and in queued commands.
  uint64_t session_bytes() const;

 private:
  class EngineEvents;

  explicit Server(Options& options);
  Status PrepareEngine();

  // Makes a feature that follows what clients do.
  template <typename Feature, typename... Arguments>
  std::unique_ptr<Feature> NewObserver(Arguments&... arguments);

  Options& options_;
  // Before all that has a charge in them.
  MemoryAccount memory_;
  UndeliveredOutput undelivered_;
  std::unique_ptr<CommandTable> commands_;
  std::unique_ptr<Statistics> statistics_;
  std::unique_ptr<Vitals> vitals_;
  std::unique_ptr<Scripting> scripting_;
  std::unique_ptr<Workers> data_workers_;
  std::unique_ptr<Workers> workers_;
  TlsConfig tls_;
  std::unique_ptr<Network> network_;
  std::unique_ptr<Replicas> replicas_;
  std::vector<Observer*> observers_;

  std::unique_ptr<AccessControl> access_;
  std::unique_ptr<BlockedClients> blocked_clients_;
  std::unique_ptr<Watches> watches_;
  std::unique_ptr<Subscriptions> subscriptions_;
  std::unique_ptr<Notifications> notifications_;
  std::unique_ptr<Tracking> tracking_;
  std::unique_ptr<Monitors> monitors_;
  std::unique_ptr<SlowLog> slow_log_;
  std::unique_ptr<LatencyMonitor> latency_monitor_;

  std::atomic<uint64_t> last_client_id_ = 0;
  bool loaded_ = false;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> is_busy_ = false;
  std::mutex options_mutex_;
  mutable std::mutex mutex_;
  Status busy_;
  std::map<uint64_t, std::shared_ptr<Session>> sessions_;

  // After all that the engine's threads may call, so that they stop first.
  std::unique_ptr<EngineEvents> engine_events_;
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<Backups> backups_;
  std::unique_ptr<Pause> pause_;
  std::unique_ptr<Replication> replication_;
  // Null without a metrics-port. Last, since its threads read all the rest.
  std::unique_ptr<MetricsServer> metrics_;
};

}  // namespace larder

#endif  // LARDER_SERVER_SERVER_H_
