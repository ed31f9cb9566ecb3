#include "server/server.h"

#include <fmt/core.h>

#include <algorithm>
#include <future>

#include "encoding/version.h"
#include "engine/commit/durability.h"
#include "engine/disk/private_files.h"
#include "engine/engine.h"
#include "engine/system/log.h"
#include "engine/transaction/key_locks.h"
#include "server/access/access_control.h"
#include "server/backups/backups.h"
#include "server/commands/families.h"
#include "server/config/options.h"
#include "server/diagnostics/latency_monitor.h"
#include "server/diagnostics/monitor.h"
#include "server/diagnostics/slowlog.h"
#include "server/dispatch/blocked_clients.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/watches.h"
#include "server/introspection/vitals.h"
#include "server/metrics/metrics_server.h"
#include "server/net/network.h"
#include "server/process/process.h"
#include "server/process/systemd.h"
#include "server/pubsub/notifications.h"
#include "server/pubsub/subscriptions.h"
#include "server/pubsub/tracking.h"
#include "server/replication/replicas.h"
#include "server/replication/replication.h"
#include "server/scripting/scripting.h"
#include "server/session/session.h"
#include "server/statistics/statistics.h"
#include "server/threads/workers.h"

namespace larder {
namespace {

// For so long the first clients wait to be accepted, which spares them LOADING at most starts.
constexpr std::chrono::seconds kQuickLoad(1);

MemoryBudget BudgetFor(const Options& options) {
  return MemoryBudget::For(options.maxmemory, options.hot_cache_size);
}

}  // namespace

class Server::EngineEvents : public EngineListener {
 public:
  explicit EngineEvents(Server& server) : server_(server) {}

  void OnCommit(const Transaction& txn) override {
    for (Observer* observer : server_.observers()) {
      if (observer->wants_commits()) observer->OnCommit(txn);
    }
  }

  void OnProgress() override {
    server_.network().WakeWaitingLoops();
    server_.replicas().Wake(/*urgent=*/false);
  }

  Status OnRecovery(Transaction& txn) override {
    server_.scripting().functions().Invalidate();
    return server_.replication().OnRecovery(txn);
  }

 private:
  Server& server_;
};

StatusOr<std::unique_ptr<Server>> Server::Open(Options& options) {
  std::unique_ptr<Server> server(new Server(options));
  RETURN_IF_ERROR(server->access_->Start());
  RETURN_IF_ERROR(server->tls_.Load(options));
  // A port in use must leave the directory untouched, so the port comes first.
  ASSIGN_OR_RETURN(server->network_, Network::Open(*server));
  ASSIGN_OR_RETURN(server->metrics_, MetricsServer::Open(*server));
  // Only now, since the mode of a Unix socket may be left to the umask.
  KeepNewFilesPrivate();
  RETURN_IF_ERROR(server->PrepareEngine());
  RETURN_IF_ERROR(server->network_->slots().Start());
  server->ApplyOptions();
  return server;
}

// The observers exist before the engine does, since its threads call them.
Server::Server(Options& options)
    : options_(options),
      undelivered_(memory_,
                   [this] {
                     if (!stopping_) network_->WakeWaitingLoops();
                   }),
      commands_(std::make_unique<CommandTable>(AllCommandFamilies())),
      statistics_(std::make_unique<Statistics>(commands_->all().size())),
      vitals_(std::make_unique<Vitals>(*statistics_)),
      scripting_(std::make_unique<Scripting>(*this)),
      data_workers_(std::make_unique<Workers>(Workers::Priority::kLow, memory_)),
      workers_(std::make_unique<Workers>(Workers::Priority::kNormal, memory_)),
      replicas_(std::make_unique<Replicas>(*this)),
      engine_events_(std::make_unique<EngineEvents>(*this)) {
  access_ = NewObserver<AccessControl>(*this);
  blocked_clients_ = NewObserver<BlockedClients>(*this);
  watches_ = NewObserver<Watches>(memory_);
  subscriptions_ = NewObserver<Subscriptions>(memory_, undelivered_);
  notifications_ = NewObserver<Notifications>(*this);
  tracking_ = NewObserver<Tracking>(*this);
  monitors_ = NewObserver<Monitors>(*this);
  slow_log_ = NewObserver<SlowLog>(*this);
  latency_monitor_ = NewObserver<LatencyMonitor>(*this);
}

// Maintenance may call parts that are destroyed before the engine.
Server::~Server() {
  stopping_ = true;
  if (engine_ != nullptr) engine_->StopMaintenance();
}

template <typename Feature, typename... Arguments>
std::unique_ptr<Feature> Server::NewObserver(Arguments&... arguments) {
  auto feature = std::make_unique<Feature>(arguments...);
  observers_.push_back(feature.get());
  return feature;
}

Status Server::PrepareEngine() {
  ASSIGN_OR_RETURN(engine_, Engine::Prepare({.dir = options_.dir.load(),
                                             .databases = static_cast<int>(options_.databases),
                                             .budget = BudgetFor(options_),
                                             .memory = &memory_,
                                             .sync_policy = options_.appendfsync,
                                             .limits = &options_.encoding_limits,
                                             .listener = engine_events_.get()}));
  backups_ = std::make_unique<Backups>(engine_->keyspace(), engine_->admin(), *workers_);
  pause_ = std::make_unique<Pause>(*engine_);
  replication_ = std::make_unique<Replication>(*this);
  return OkStatus();
}

Status Server::Load() {
  if (std::exchange(loaded_, true)) return OkStatus();
  const LoadProgress progress;
  RETURN_IF_ERROR(engine_->Load());
  RETURN_IF_ERROR(scripting_->ReloadLibraries());
  RETURN_IF_ERROR(replication_->Start());
  // Only now is it known whether what has expired may be swept.
  engine_->StartMaintenance();
  replication_->EndLoading();
  Log(LogLevel::kNotice,
      fmt::format("Larder {}: data in {}, maxmemory {} MB, threads {}, recovered in {:.2f} s",
                  kVersion, options_.dir.load(), options_.maxmemory >> 20, options_.threads.load(),
                  progress.seconds()));
  return OkStatus();
}

Status Server::Run(const std::function<void()>& on_ready) {
  if (metrics_ != nullptr) RETURN_IF_ERROR(metrics_->Start());
  std::future<Status> loading = std::async(std::launch::async, [&] {
    const Status status = Load();
    if (!status.ok()) {
      stopping_ = true;
      network_->Stop();
    }
    if (stopping_) return status;
    on_ready();
    const std::string ready = "Ready to accept connections on " + network_->Describe();
    Log(LogLevel::kNotice, ready);
    NotifyReady(ready);
    return status;
  });
  loading.wait_for(kQuickLoad);
  network_->Run();
  const Status loaded = loading.get();
  metrics_.reset();
  workers_->Finish();
  data_workers_->Finish();
  replication_->Stop();
  network_->Finish();
  RETURN_IF_ERROR(loaded);
  return engine_->keyspace().durability().Sync();
}

void Server::Stop() {
  if (stopping_.exchange(true)) return;
  Log(LogLevel::kNotice, "Shutting down");
  NotifyStopping();
  network_->Stop();
}

void Server::ApplyOptions() {
  const std::lock_guard lock(options_mutex_);
  SetLogLevel(options_.loglevel);
  network_->ApplyOptions();
  engine_->SetBudget(BudgetFor(options_));
  // A new value gathers a command's budget before it goes to the disk.
  engine_->keyspace().set_transaction_limit(
      std::max<size_t>(options_.TransactionLimit(), 2 * engine_->keyspace().command_budget()));
  // Limits that are set by hand hold even if the budget cannot afford them.
  engine_->keyspace().set_work_limit(
      memory_.room() + options_.maxmemory / 10 +
      2 * (options_.max_transaction_size + options_.lua_memory_limit));
  engine_->SetSyncPolicy(options_.appendfsync);
  replication_->OnOptionsChanged();
  for (Observer* observer : observers_) observer->OnOptionsChanged();
}

Status Server::busy() const {
  if (!is_busy_) return OkStatus();
  const std::lock_guard lock(mutex_);
  return busy_;
}

void Server::set_busy(Status error) {
  const std::lock_guard lock(mutex_);
  busy_ = std::move(error);
  is_busy_ = !busy_.ok();
  engine_->keyspace().lock_table().SetInterrupted(is_busy_);
}

bool Server::NeedsAuthentication(const Session& session) const {
  return !session.authenticated && !access_->admits_anyone();
}

void Server::Welcome(const std::shared_ptr<Session>& session) {
  statistics_->Add(Counter::kConnectionsReceived);
  {
    const std::lock_guard lock(mutex_);
    sessions_[session->id()] = session;
  }
  access_->LogOut(*session);
}

void Server::Forget(Session& session) {
  for (Observer* observer : observers_) observer->OnReset(session);
  const std::lock_guard lock(mutex_);
  sessions_.erase(session.id());
}

std::vector<std::shared_ptr<Session>> Server::sessions() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::shared_ptr<Session>> all;
  for (const auto& [id, session] : sessions_) {
    if (!session->killed()) all.push_back(session);
  }
  return all;
}

std::shared_ptr<Session> Server::FindSession(uint64_t id) const {
  const std::lock_guard lock(mutex_);
  const auto found = sessions_.find(id);
  return found == sessions_.end() || found->second->killed() ? nullptr : found->second;
}

uint64_t Server::session_bytes() const {
  uint64_t bytes = 0;
  for (const std::shared_ptr<Session>& session : sessions()) {
    const uint64_t output = session->buffers.output_bytes;
    bytes += session->buffers.input_capacity + session->multi.queued_bytes + output -
             std::min<uint64_t>(output, session->buffers.output_on_disk);
  }
  return bytes;
}

size_t Server::session_count() const {
  const std::lock_guard lock(mutex_);
  return sessions_.size();
}

}  // namespace larder
