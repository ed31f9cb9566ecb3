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
#include "server/commands/admin/reconfigurable.h"
#include "server/dispatch/dispatcher.h"
#include "server/introspection/info.h"
#include "server/session/session_table.h"
#include "server/session/undelivered_output.h"
#include "server/transport/tls.h"

namespace larder {

class AccessControl;
class Backups;
class BlockedClients;
class ClientLines;
class CommandTable;
class DenialLog;
class Engine;
class HealthCheck;
class LatencyMonitor;
class Listener;
class MetricsServer;
class Monitors;
class Network;
class Notifications;
class Observer;
struct Options;
class Replicas;
class Replication;
class Scripting;
class ServerRole;
class Session;
class SlowLog;
class Statistics;
class Subscriptions;
class Tracking;
class Vitals;
class Watches;
class Workers;

// The parts of a running server, and their wiring. Thread-safe once it is open.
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
  bool stopping() const { return stopping_; }

  Options& options() { return options_; }
  // Brings every part into line with options().
  void ApplyOptions() override;

  MemoryAccount& memory() { return memory_; }
  UndeliveredOutput& undelivered() { return undelivered_; }
  Engine& engine() { return *engine_; }
  const CommandTable& commands() const { return *commands_; }
  Statistics& statistics() { return *statistics_; }
  Scripting& scripting() { return *scripting_; }
  Workers& workers() { return *workers_; }
  // For commands that only read or write keys. They give way to the loops.
  Workers& data_workers() { return *data_workers_; }
  TlsConfig& tls() { return tls_; }
  Network& network() { return *network_; }
  Pause& pause() { return dispatcher_->pause(); }
  Replicas& replicas() { return *replicas_; }
  Dispatcher& dispatcher() { return *dispatcher_; }
  operator Dispatcher&() { return *dispatcher_; }
  SessionTable& session_table() { return sessions_; }

  AccessControl& access() { return *access_; }
  BlockedClients& blocked_clients() { return dispatcher_->blocked_clients(); }
  Watches& watches() { return dispatcher_->watches(); }
  Subscriptions& subscriptions() { return *subscriptions_; }
  Tracking& tracking() { return *tracking_; }
  ServerRole& role();
  ClientLines& client_lines() { return *client_lines_; }

  Status busy() const { return dispatcher_->admission().busy(); }
  void set_busy(Status error) { dispatcher_->admission().set_busy(std::move(error)); }
  bool NeedsAuthentication(const Session& session) const {
    return dispatcher_->admission().NeedsAuthentication(session);
  }
  uint64_t NewClientId() { return sessions_.NewId(); }
  void Welcome(const std::shared_ptr<Session>& session) { dispatcher_->Connect(session); }
  void Forget(Session& session) { dispatcher_->Disconnect(session); }
  std::vector<std::shared_ptr<Session>> sessions() const { return sessions_.All(); }
  std::shared_ptr<Session> FindSession(uint64_t id) const { return sessions_.Find(id); }
  size_t session_count() const { return sessions_.size(); }
  uint64_t session_bytes() const { return sessions_.MemoryBytes(); }

 private:
  class EngineEvents;

  explicit Server(Options& options);
  Status PrepareEngine();
  // False if it had begun already.
  bool BeginStopping();
  void MakeFeatures();
  void MakeNetwork(std::vector<std::unique_ptr<Listener>> listeners);
  void ConnectFeatures();
  void AddInfoSections();
  Status StartMetrics();
  Status Accept(const Options& proposed, Words names_and_values) override;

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

  // The engine reports progress before the parts that want to hear of it exist.
  std::atomic<bool> wired_ = false;
  bool loaded_ = false;
  std::atomic<bool> stopping_ = false;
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

inline Admission Admit(Server& server, Session& session, Args args, Reply& reply) {
  return server.dispatcher().admission().Admit(session, args, reply);
}
inline Status CheckServerState(Server& server, uint32_t flags, bool has_written = false) {
  return server.dispatcher().admission().CheckState(flags, has_written);
}
inline Status CheckReplySize(Server& server, const Reply& reply) {
  return server.dispatcher().CheckReplySize(reply);
}
inline void EndMulti(Server& server, Session& session) { EndMulti(server.watches(), session); }

}  // namespace larder

#endif  // LARDER_SERVER_SERVER_H_
