#include "server/server.h"

#include <fmt/core.h>

#include <algorithm>
#include <future>
#include <utility>

#include "encoding/version.h"
#include "engine/commit/durability.h"
#include "engine/disk/private_files.h"
#include "engine/engine.h"
#include "engine/replication_log/replication_log.h"
#include "engine/system/log.h"
#include "server/access/access_control.h"
#include "server/access/denial_log.h"
#include "server/backups/backups.h"
#include "server/commands/families.h"
#include "server/config/options.h"
#include "server/diagnostics/latency_monitor.h"
#include "server/diagnostics/monitor.h"
#include "server/diagnostics/slowlog.h"
#include "server/dispatch/command_table.h"
#include "server/dispatch/disk_space_check.h"
#include "server/dispatch/dispatcher.h"
#include "server/dispatch/features.h"
#include "server/introspection/client_info.h"
#include "server/introspection/client_line.h"
#include "server/introspection/health.h"
#include "server/introspection/memory_info.h"
#include "server/introspection/process_info.h"
#include "server/introspection/statistics_info.h"
#include "server/introspection/storage_info.h"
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

  void OnCommit(const Transaction& txn) override { server_.dispatcher_->OnCommit(txn); }

  void OnProgress() override {
    server_.network_->WakeWaitingLoops();
    server_.replicas_->Wake(/*urgent=*/false);
  }

  Status OnRecovery(Transaction& txn) override {
    server_.scripting_->functions().Invalidate();
    return server_.replication_->role().OnRecovery(txn);
  }

 private:
  Server& server_;
};

StatusOr<std::unique_ptr<Server>> Server::Open(Options& options) {
  std::unique_ptr<Server> server(new Server(options));
  RETURN_IF_ERROR(server->access_->Start());
  RETURN_IF_ERROR(server->tls_.Load(options));
  // A port in use must leave the directory untouched, so the port comes first.
  ASSIGN_OR_RETURN(auto listeners, Listener::OpenAll(options));
  ASSIGN_OR_RETURN(server->metrics_, MetricsServer::Open(options));
  // Only now, since the mode of a Unix socket may be left to the umask.
  KeepNewFilesPrivate();
  RETURN_IF_ERROR(server->PrepareEngine());
  server->MakeFeatures();
  server->MakeNetwork(std::move(listeners));
  server->ConnectFeatures();
  server->BindCommands();
  server->AddInfoSections();
  RETURN_IF_ERROR(server->network_->slots().Start());
  server->ApplyOptions();
  return server;
}

Server::Server(Options& options)
    : options_(options),
      undelivered_(memory_,
                   [this] {
                     if (!stopping_) network_->WakeWaitingLoops();
                   }),
      commands_(std::make_unique<CommandTable>(AllCommandFamilies())),
      statistics_(std::make_unique<Statistics>(commands_->all().size())),
      vitals_(std::make_unique<Vitals>(*statistics_)),
      page_keeper_(options.maxmemory),
      data_workers_(std::make_unique<Workers>(Workers::Priority::kLow, memory_)),
      workers_(std::make_unique<Workers>(Workers::Priority::kNormal, memory_)),
      subscriptions_(std::make_unique<Subscriptions>(memory_, undelivered_)),
      denials_(std::make_unique<DenialLog>(
          options_, memory_, *statistics_, Clock::System(),
          [this](const Session& session) { return client_lines_->Of(session); })),
      access_(std::make_unique<AccessControl>(options_, *commands_, memory_, sessions_,
                                              *subscriptions_, *denials_)),
      engine_events_(std::make_unique<EngineEvents>(*this)) {}

// Maintenance may call parts that are destroyed before the engine.
Server::~Server() {
  BeginStopping();
  if (engine_ != nullptr) engine_->StopMaintenance();
}

Status Server::PrepareEngine() {
  ASSIGN_OR_RETURN(engine_, Engine::Prepare({.dir = options_.dir.load(),
                                             .databases = static_cast<int>(options_.databases),
                                             .budget = BudgetFor(options_),
                                             .memory = &memory_,
                                             .sync_policy = options_.appendfsync,
                                             .limits = &options_.encoding_limits,
                                             .listener = engine_events_.get()}));
  return OkStatus();
}

// The parts that need the engine.
void Server::MakeFeatures() {
  Keyspace& keyspace = engine_->keyspace();
  dispatcher_ = std::make_unique<Dispatcher>(options_, *commands_, keyspace, sessions_,
                                             *statistics_, undelivered_, *data_workers_);
  disk_space_check_ = std::make_unique<DiskSpaceCheck>(engine_->disk_space());

  notifications_ =
      std::make_unique<Notifications>(options_, keyspace, *subscriptions_, undelivered_);
  tracking_ = std::make_unique<Tracking>(options_, memory_, sessions_, undelivered_);
  scripting_ =
      std::make_unique<Scripting>(options_, keyspace, *dispatcher_, *statistics_, *denials_,
                                  [this] { return replication_->role().following(); });

  client_lines_ = std::make_unique<ClientLines>(*subscriptions_, *tracking_);
  monitors_ = std::make_unique<Monitors>(options_, memory_, undelivered_, *statistics_);
  slow_log_ = std::make_unique<SlowLog>(options_, keyspace.clock(), memory_);
  latency_monitor_ = std::make_unique<LatencyMonitor>(options_, keyspace.clock(), *statistics_);

  backups_ = std::make_unique<Backups>(keyspace, engine_->admin(), *workers_);
  ReplicationLog& log = engine_->replication_log();
  const DiskSpace& disk_space = engine_->disk_space();
  replicas_ =
      std::make_unique<Replicas>(Feed::Sources{options_, keyspace, log, disk_space, *statistics_},
                                 dispatcher_->blocked_clients());
  replication_ = std::make_unique<Replication>(
      Replication::Arguments{.options = options_,
                             .tls = tls_,
                             .keyspace = keyspace,
                             .log = log,
                             .disk_space = disk_space,
                             .sessions = sessions_,
                             .dispatcher = *dispatcher_,
                             .scripting = *scripting_,
                             .subscriptions = *subscriptions_,
                             .replicas = *replicas_,
                             .run_id = vitals_->run_id(),
                             .wake_clients = [this] { network_->WakeWaitingLoops(); },
                             .stop_server = [this] { Stop(); }});
  health_ = std::make_unique<HealthCheck>(engine_->admin(), disk_space, replication_->role());
}

void Server::MakeNetwork(std::vector<std::unique_ptr<Listener>> listeners) {
  const Network::Parts parts{.options = options_,
                             .tls = tls_,
                             .keyspace = engine_->keyspace(),
                             .dispatcher = *dispatcher_,
                             .sessions = sessions_,
                             .statistics = *statistics_,
                             .undelivered = undelivered_,
                             .data_workers = *data_workers_,
                             .workers = *workers_};
  Network::Callbacks callbacks{
      .stop_requested = [this] { replication_->shutdown().Begin(); },
      .lacks_password = [this] { return access_->lacks_password(); },
      .time_log_write = [this](auto write) { latency_monitor_->Time("aof-write", write); }};
  network_ = std::make_unique<Network>(std::move(listeners), parts, std::move(callbacks));
}

void Server::ConnectFeatures() {
  for (Observer* observer : std::initializer_list<Observer*>{
           access_.get(), subscriptions_.get(), notifications_.get(), tracking_.get(),
           monitors_.get(), slow_log_.get(), latency_monitor_.get()}) {
    dispatcher_->AddObserver(*observer);
  }

  AdmissionControl& admission = dispatcher_->admission();
  admission.SetAccessCheck(*access_);
  admission.AddStateCheck(replication_->check());
  admission.AddStateCheck(*disk_space_check_);
  admission.SetScriptCheck(*scripting_);
}

// Offers all that a handler may name as a parameter.
void Server::BindCommands() {
  Features features;
  features.Add(options_, sessions_, *statistics_);
  features.Add(*dispatcher_, dispatcher_->admission(), dispatcher_->pause(),
               dispatcher_->blocked_clients(), dispatcher_->watches());
  features.Add(*access_, *denials_, *subscriptions_, *tracking_, tls_);
  features.Add(*scripting_, scripting_->functions());
  features.Add(*monitors_, *slow_log_, *latency_monitor_, *vitals_, info_, *client_lines_);
  features.Add(*backups_, engine_->keyspace().durability(), engine_->admin(),
               engine_->replication_log(), *replicas_);
  features.Add(replication_->role(), replication_->failover(), replication_->shutdown(),
               replication_->report());
  features.Add<Reconfigurable>(*this);
  features.Add(*network_);
  commands_->Bind(std::move(features));
}

// In the order in which INFO shows them.
void Server::AddInfoSections() {
  Keyspace& keyspace = engine_->keyspace();
  const StorageAdmin& admin = engine_->admin();
  const DiskSpace& disk_space = engine_->disk_space();
  const Statistics& statistics = *statistics_;
  info_.Add("Server").With(AddProcessInfo, options_, *vitals_).With(AddHealthInfo, *health_);
  info_.Add("Clients").With(AddClientsInfo, sessions_, network_->slots(),
                            dispatcher_->blocked_clients(), *tracking_, dispatcher_->watches());
  info_.Add("Memory")
      .With(AddProcessMemoryInfo, options_, *vitals_, *scripting_, sessions_)
      .With(AddStorageMemoryInfo, admin)
      .With(AddMemoryAccountInfo, memory_);
  info_.Add("Persistence")
      .With(AddLoadingInfo, replication_->role())
      .With(AddBackupInfo, *backups_)
      .With(AddStoreStateInfo, admin, disk_space);
  info_.Add("Storage")
      .With(AddHotCacheInfo, admin)
      .With(AddWorkerStats, statistics)
      .With(AddCommitInfo, admin)
      .With(AddDiskInfo, admin, disk_space);
  info_.Add("Stats")
      .With(AddTrafficStats, statistics, *vitals_)
      .With(AddKeyStats, statistics, keyspace)
      .With(AddPubSubStats, *subscriptions_)
      .With(AddTrackingStats, *tracking_)
      .With(AddMigrateStats)
      .With(AddSyncStats, statistics)
      .With(AddRequestStats, statistics);
  info_.Add("Replication").With(AddReplicationInfo, replication_->report());
  info_.Add("CPU").With(AddCpuInfo);
  info_.Add("Modules");
  info_.AddOptional("Commandstats").With(AddCommandStats, statistics, *commands_);
  info_.Add("Errorstats").With(AddErrorStats, statistics);
  info_.AddOptional("Latencystats").With(AddLatencyStats, statistics, *commands_, options_);
  info_.Add("Cluster").With(AddClusterInfo);
  info_.Add("Keyspace").With(AddKeyspaceInfo, keyspace);
}

Status Server::StartMetrics() {
  if (metrics_ == nullptr) return OkStatus();
  return metrics_->Start(info_, {.options = options_,
                                 .keyspace = engine_->keyspace(),
                                 .admin = engine_->admin(),
                                 .disk_space = engine_->disk_space(),
                                 .commands = *commands_,
                                 .statistics = *statistics_,
                                 .sessions = sessions_,
                                 .role = replication_->role(),
                                 .health = *health_,
                                 .vitals = *vitals_});
}

Keyspace& Server::keyspace() { return engine_->keyspace(); }

Status Server::Load() {
  if (std::exchange(loaded_, true)) return OkStatus();
  const LoadProgress progress;
  RETURN_IF_ERROR(engine_->Load());
  RETURN_IF_ERROR(scripting_->ReloadLibraries());
  RETURN_IF_ERROR(replication_->Start());
  // Only now is it known whether what has expired may be swept.
  engine_->StartMaintenance();
  replication_->role().EndLoading();
  Log(LogLevel::kNotice,
      fmt::format("Larder {}: data in {}, maxmemory {} MB, threads {}, recovered in {:.2f} s",
                  kVersion, options_.dir.load(), options_.maxmemory >> 20, options_.threads.load(),
                  progress.seconds()));
  return OkStatus();
}

Status Server::Run(const std::function<void()>& on_ready) {
  RETURN_IF_ERROR(StartMetrics());
  std::future<Status> loading = std::async(std::launch::async, [&] {
    const Status status = Load();
    if (!status.ok()) {
      BeginStopping();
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

bool Server::BeginStopping() {
  if (dispatcher_ != nullptr) dispatcher_->BeginStopping();
  return !stopping_.exchange(true);
}

void Server::Stop() {
  if (!BeginStopping()) return;
  Log(LogLevel::kNotice, "Shutting down");
  NotifyStopping();
  network_->Stop();
}

Status Server::Accept(const Options& proposed, Words names_and_values) {
  return network_->Reconfigure(proposed, names_and_values);
}

void Server::ApplyOptions() {
  const MutexLock lock(options_mutex_);
  SetLogLevel(options_.loglevel);
  engine_->SetBudget(BudgetFor(options_));
  // After the budget, on which one of its limits depends.
  network_->ApplyOptions();
  // A new value gathers a command's budget before it goes to the disk.
  engine_->keyspace().set_transaction_limit(
      std::max<size_t>(options_.TransactionLimit(), 2 * engine_->keyspace().command_budget()));
  // Limits that are set by hand hold even if the budget cannot afford them.
  engine_->keyspace().set_work_limit(
      memory_.room() + options_.maxmemory / 10 +
      2 * (options_.max_transaction_size + options_.lua_memory_limit));
  engine_->SetSyncPolicy(options_.appendfsync);
  replicas_->OnOptionsChanged();
  dispatcher_->OnOptionsChanged();
}

}  // namespace larder
